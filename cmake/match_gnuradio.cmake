# Finds the pybind11 that GNU Radio was built with. With another one, or another compiler, all
# builds well, and then the import fails with "referenced unknown base type".

function(ask_python answer code)
    execute_process(COMMAND ${PYTHON_EXECUTABLE} -s -c "${code}" ${ARGN}
        OUTPUT_VARIABLE output ERROR_VARIABLE errors RESULT_VARIABLE failed
        OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(failed)
        message(FATAL_ERROR "GNU Radio does not work in its own Python, ${PYTHON_EXECUTABLE}. "
            "Unset PYTHONPATH, and remove any NumPy that pip installed there.\n${errors}")
    endif()
    set(${answer} "${output}" PARENT_SCOPE)
endfunction()

get_target_property(gnuradio_headers gnuradio::gnuradio-runtime INTERFACE_INCLUDE_DIRECTORIES)
list(GET gnuradio_headers 0 gnuradio_headers)
cmake_path(GET gnuradio_headers PARENT_PATH gnuradio_prefix)

find_package(pybind11 CONFIG QUIET PATHS ${gnuradio_prefix} NO_DEFAULT_PATH)
if(NOT pybind11_FOUND)
    find_package(pybind11 CONFIG REQUIRED)
endif()

# Modules share their types only if this string, which each holds, is the same.
function(read_abi answer binary)
    set(pattern "__pybind11_internals_v[A-Za-z0-9_]+")
    file(STRINGS "${binary}" line REGEX ${pattern} LIMIT_COUNT 1)
    string(REGEX MATCH ${pattern} abi "${line}")
    set(${answer} "${abi}" PARENT_SCOPE)
endfunction()

function(check_abi gnuradio_abi)
    set(probe ${PROJECT_BINARY_DIR}/CMakeFiles/abi_probe)
    file(WRITE ${probe}.cc "#include <pybind11/pybind11.h>\nconst char* id = PYBIND11_INTERNALS_ID;\n")
    set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
    try_compile(compiled ${probe} ${probe}.cc
        CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${pybind11_INCLUDE_DIRS}"
        COPY_FILE ${probe}.a OUTPUT_VARIABLE log)
    if(NOT compiled)
        message(FATAL_ERROR "pybind11 from ${pybind11_DIR} does not compile. "
            "Install the headers of ${PYTHON_EXECUTABLE} (python3-dev).\n${log}")
    endif()
    read_abi(own_abi ${probe}.a)
    if(NOT own_abi STREQUAL gnuradio_abi)
        message(FATAL_ERROR
            "The compiler or pybind11 does not match GNU Radio's ABI, so the import would fail.\n"
            "  GNU Radio:  ${gnuradio_abi}\n"
            "  this build: ${own_abi}\n"
            "  from ${CMAKE_CXX_COMPILER} and pybind11 ${pybind11_VERSION} in ${pybind11_DIR}\n"
            "`gnuradio-config-info --cxx --pybind` names the right ones (on Debian, g++ and "
            "pybind11-dev). Delete the build folder, and choose them with -DCMAKE_CXX_COMPILER "
            "and -Dpybind11_DIR.")
    endif()
endfunction()

ask_python(gnuradio_binding "from gnuradio.gr import gr_python; print(gr_python.__file__)")
read_abi(gnuradio_abi "${gnuradio_binding}")
set(abi_inputs "${gnuradio_abi} ${pybind11_DIR} ${pybind11_VERSION} ${CMAKE_CXX_FLAGS}")
if(gnuradio_abi AND NOT abi_inputs STREQUAL BLINDCHAN_ABI_CHECKED)
    check_abi(${gnuradio_abi})
    set(BLINDCHAN_ABI_CHECKED "${abi_inputs}" CACHE INTERNAL "")
endif()
message(STATUS "Using ${PYTHON_EXECUTABLE} and pybind11 ${pybind11_VERSION} from ${pybind11_DIR}")
