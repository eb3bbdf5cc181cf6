file(GLOB sources CONFIGURE_DEPENDS gr_blindchan/bindings/*.cc)
pybind11_add_module(_blindchan MODULE NO_EXTRAS ${sources})
target_link_libraries(_blindchan PRIVATE gnuradio-blindchan)
target_include_directories(_blindchan PRIVATE ${PROJECT_SOURCE_DIR}/lib)
# Bindings do no per-sample work, and optimizing them triples the build time.
target_compile_options(_blindchan PRIVATE -O0)
# Exported, their unoptimized copies of the standard library's templates would replace those of
# every library that they load, and slow down GNU Radio's scheduler and its stock blocks.
file(CONFIGURE OUTPUT exports.map CONTENT "{ global: PyInit__blindchan; local: *; };\n")
target_link_options(_blindchan PRIVATE LINKER:--version-script=${CMAKE_CURRENT_BINARY_DIR}/exports.map)

# The build tree runs as it stands. The gnuradio package takes in any folder of its name on the path.
set(package_folders "\"${CMAKE_CURRENT_SOURCE_DIR}\", \"${CMAKE_CURRENT_BINARY_DIR}\"")
configure_file(launcher.py.in ${PROJECT_BINARY_DIR}/bin/blindchan @ONLY)
configure_file(gnuradio_alias.py gnuradio/blindchan.py COPYONLY)
file(CREATE_LINK ${PYTHON_EXECUTABLE} ${PROJECT_BINARY_DIR}/bin/python3 SYMBOLIC)

# Installed files find one another by relative paths, so they need no ldconfig and can be moved.
set(site ${CMAKE_INSTALL_PREFIX}/${python_dir})
file(RELATIVE_PATH site_to_library ${site} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH command_to_site ${CMAKE_INSTALL_FULL_BINDIR} ${site})
set_target_properties(_blindchan PROPERTIES INSTALL_RPATH "$ORIGIN/${site_to_library}")
set(package_folders "\"${command_to_site}\"")
configure_file(launcher.py.in installed/blindchan @ONLY)

install(TARGETS _blindchan DESTINATION ${python_dir})
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/installed/blindchan TYPE BIN)
install(FILES gnuradio_alias.py DESTINATION ${python_dir}/gnuradio RENAME blindchan.py)
install(DIRECTORY gr_blindchan DESTINATION ${python_dir}
    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
# Users cannot write bytecode there, and would compile the package at every start.
install(CODE "execute_process(COMMAND ${PYTHON_EXECUTABLE} -m compileall -q
    --invalidation-mode checked-hash -d gr_blindchan
    \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_dir}/gr_blindchan\")")
