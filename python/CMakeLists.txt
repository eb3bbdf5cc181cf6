file(GLOB sources CONFIGURE_DEPENDS gr_blindchan/bindings/*.cc)
pybind11_add_module(_blindchan MODULE NO_EXTRAS ${sources})
target_link_libraries(_blindchan PRIVATE gnuradio-blindchan)
# Bindings do no per-sample work, and optimizing them triples the build time.
target_compile_options(_blindchan PRIVATE -O0)

# In the build tree, a stand-in `gnuradio` package adds our alias to the installed one.
execute_process(
    COMMAND ${PYTHON_EXECUTABLE} -I -c "import gnuradio; print(gnuradio.__path__[0], end='')"
    OUTPUT_VARIABLE gnuradio_package)
file(CONFIGURE OUTPUT gnuradio/__init__.py CONTENT "__path__.append('${gnuradio_package}')\n")
configure_file(gnuradio_alias.py gnuradio/blindchan.py COPYONLY)
