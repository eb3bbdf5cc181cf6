# Stops at configure time, where an old dependency would fail in the middle of the build.

function(require_version name found least)
    if(found VERSION_LESS least)
        message(FATAL_ERROR "${name} ${found} is too old; install ${least} or later.")
    endif()
endfunction()

require_version("GNU Radio" "${Gnuradio_VERSION}" 3.10.2) # for digital/crc.h
require_version(Eigen "${Eigen3_VERSION}" 3.4)
require_version(Python "${PYTHON_VERSION_MAJOR}.${PYTHON_VERSION_MINOR}" 3.10)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    require_version(GCC "${CMAKE_CXX_COMPILER_VERSION}" 11)
elseif(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
    require_version(clang "${CMAKE_CXX_COMPILER_VERSION}" 14)
endif()
