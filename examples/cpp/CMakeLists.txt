# With gr-blindchan installed: cmake -B build && cmake --build build && build/blind_receiver
cmake_minimum_required(VERSION 3.20)
project(blind_receiver LANGUAGES CXX)

find_package(gnuradio-blindchan REQUIRED)
add_executable(blind_receiver blind_receiver.cc)
target_link_libraries(blind_receiver PRIVATE gnuradio::gnuradio-blindchan gnuradio::gnuradio-blocks)
