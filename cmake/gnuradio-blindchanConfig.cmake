# find_package(gnuradio-blindchan) gives the target gnuradio::gnuradio-blindchan.
include(CMakeFindDependencyMacro)
# GNU Radio's own package needs the C language, and may be loaded only once in a folder.
enable_language(C)
if(NOT TARGET gnuradio::gnuradio-runtime)
    find_dependency(Gnuradio 3.10 COMPONENTS blocks)
endif()
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-blindchanTargets.cmake")
