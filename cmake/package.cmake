# What is installed beside the library and the Python package, and the Debian package of it all.

install(DIRECTORY include/ TYPE INCLUDE)
install(DIRECTORY grc/ DESTINATION ${grc_dir} FILES_MATCHING PATTERN *.yml)
install(DIRECTORY examples/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/blindchan
    USE_SOURCE_PERMISSIONS PATTERN __pycache__ EXCLUDE PATTERN build EXCLUDE)
install(DIRECTORY docs TYPE DOC)
install(FILES README.md TYPE DOC OPTIONAL)
install(FILES LICENSE TYPE DOC RENAME copyright)

include(CMakePackageConfigHelpers)
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-blindchan)
write_basic_package_version_file(gnuradio-blindchanConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT gnuradio-blindchanTargets NAMESPACE gnuradio:: DESTINATION ${config_dir})
install(FILES cmake/gnuradio-blindchanConfig.cmake
    ${PROJECT_BINARY_DIR}/gnuradio-blindchanConfigVersion.cmake DESTINATION ${config_dir})

add_custom_target(uninstall VERBATIM
    COMMAND xargs --arg-file=install_manifest.txt --delimiter=\\n rm -f
    # Left behind, even an empty folder would import as a package.
    COMMAND rm -rf ${CMAKE_INSTALL_PREFIX}/${python_dir}/gr_blindchan)

set(python_version ${PYTHON_VERSION_MAJOR}.${PYTHON_VERSION_MINOR})
math(EXPR next_python_minor "${PYTHON_VERSION_MINOR} + 1")
set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The gr-blindchan developers")
set(CPACK_PACKAGE_DESCRIPTION "Blocks, a Python package and the blindchan command, which receive
single-carrier and OFDM block transmission with no preamble and no pilots.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuradio (>= ${Gnuradio_VERSION}), \
python3 (>= ${python_version}), python3 (<< 3.${next_python_minor}), \
python3-h5py, python3-joblib, python3-matplotlib, python3-numpy, python3-scipy, python3-tqdm")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS gir1.2-gtk-3.0)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS gnuradio-dev)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
include(CPack)
