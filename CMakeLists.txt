cmake_minimum_required(VERSION 3.18)
project(gr-blindchan VERSION 0.1.0 LANGUAGES CXX C)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# The first python3 on PATH is often not the one that GNU Radio was built for.
set(PYTHON_EXECUTABLE /usr/bin/python3 CACHE FILEPATH "GNU Radio's Python")

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft filter analog digital)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(pybind11 REQUIRED CONFIG)
find_package(PkgConfig REQUIRED)
pkg_check_modules(ALGEBRA REQUIRED IMPORTED_TARGET openblas lapacke fftw3f)

add_compile_options(-Wall -Wextra)
add_subdirectory(lib)
add_subdirectory(python)
