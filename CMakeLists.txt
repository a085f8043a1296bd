cmake_minimum_required(VERSION 3.18)
project(gustgpu LANGUAGES CXX)

if(MSVC OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(WARNING "The cpu backend needs GCC or Clang vector extensions: installing without it.")
  return()
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
nanobind_add_module(_native kernels/cpu/module.cpp)

# The same loops, once for each instruction set; module.cpp chooses among them at run time.
function(add_instruction_set name)
  add_library(loops_${name} OBJECT kernels/cpu/loops.cpp)
  target_compile_definitions(loops_${name} PRIVATE GUST_LOOPS=${name}_loops)
  target_compile_options(loops_${name} PRIVATE -O3 -ffp-contract=fast -fno-math-errno -Wall -Wextra ${ARGN})
  target_link_libraries(_native PRIVATE loops_${name})
endfunction()

add_instruction_set(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_instruction_set(avx2 -mavx2 -mfma)
  add_instruction_set(avx512 -mavx512f -mavx512dq -mfma)
  target_compile_definitions(_native PRIVATE GUST_X86)
endif()

install(TARGETS _native LIBRARY DESTINATION gustgpu/engine/cpu)
