cmake_minimum_required(VERSION 3.20)
project(gr-blindchan VERSION 0.1.0 LANGUAGES CXX C
    DESCRIPTION "Blind channel estimation and equalization for GNU Radio")

option(BLINDCHAN_SANITIZE "Build the library with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# GNU Radio's and pybind11's CMake files use FindPythonInterp and FindBoost, which newer CMakes warn of.
foreach(policy CMP0148 CMP0167)
    if(POLICY ${policy})
        set(CMAKE_POLICY_DEFAULT_${policy} OLD)
        cmake_policy(SET ${policy} OLD)
    endif()
endforeach()

# This also sets PYTHON_EXECUTABLE to GNU Radio's own, which is often not the first on PATH.
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft filter analog digital)
# Asked for 3.4, Eigen 5 would call itself incompatible.
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(PkgConfig REQUIRED)
pkg_check_modules(ALGEBRA REQUIRED IMPORTED_TARGET openblas lapacke fftw3f)
include(cmake/minimum_versions.cmake)
include(cmake/match_gnuradio.cmake)
include(cmake/install_paths.cmake)

add_compile_options(-Wall -Wextra)
add_subdirectory(lib)
add_subdirectory(python)
include(cmake/package.cmake)
