file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-blindchan SHARED ${sources})
set_target_properties(gnuradio-blindchan PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
target_include_directories(gnuradio-blindchan
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(gnuradio-blindchan
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE gnuradio::gnuradio-fft gnuradio::gnuradio-digital Eigen3::Eigen PkgConfig::ALGEBRA)
# These let sample loops vectorize. Unlike -ffast-math, they keep the tests for NaN working.
target_compile_options(gnuradio-blindchan PRIVATE -fno-math-errno -fno-trapping-math -fopenmp-simd
    $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules -ffp-contract=fast>)

if(BLINDCHAN_SANITIZE)
    # Also turns on the bounds checks of Eigen and the standard library.
    target_compile_options(gnuradio-blindchan PRIVATE -O1 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS
        -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
    target_link_options(gnuradio-blindchan PRIVATE -fsanitize=address,undefined)
endif()

install(TARGETS gnuradio-blindchan EXPORT gnuradio-blindchanTargets)
