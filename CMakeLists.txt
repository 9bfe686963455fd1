cmake_minimum_required(VERSION 3.22)
project(fran_offload LANGUAGES CXX)

option(FRAN_CHECKS "Add the targets core_tests, which has sanitizers, and tidy" OFF)
option(FRAN_BENCHMARK "Add the target kernel_benchmark, for this machine's processor" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# Most of the time goes to the standard headers, so sources are compiled together. File-local names must thus differ.
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

set(core ${PROJECT_SOURCE_DIR}/solver/core)
include_directories(${core})

# Not -ffast-math: a line search has to notice an overflow, and brackets guard against cancellation.
add_compile_options(-fno-math-errno -fno-trapping-math -ffp-contract=fast)
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag("-Werror -fcx-limited-range" FRAN_HAS_PLAIN_COMPLEX)
if(FRAN_HAS_PLAIN_COMPLEX)
  add_compile_options(-fcx-limited-range)
endif()
if(FRAN_CHECKS)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_compile_options(-Og -g1 -Wall -Wextra -Wno-missing-field-initializers -Werror ${sanitizers})
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(${sanitizers})
endif()

file(GLOB sources CONFIGURE_DEPENDS ${core}/*/*.cpp)
set(kernels ${core}/linalg/kernels.cpp ${core}/radio/subband_kernels.cpp)
list(REMOVE_ITEM sources ${kernels})
list(FILTER sources EXCLUDE REGEX "/core/(bindings|tests)/[^/]*$")
add_library(fran_core STATIC ${sources})
set_target_properties(fran_core PROPERTIES UNITY_BUILD ON)

# The kernels are built once for each vector path, and linalg/vector_paths.cpp picks one at run time.
function(add_vector_path name bytes)
  add_library(${name}_kernels OBJECT ${kernels})
  target_compile_definitions(${name}_kernels PRIVATE
    FRAN_KERNELS=${name}_kernels FRAN_SUBBAND_KERNELS=${name}_subband_kernels FRAN_VECTOR_BYTES=${bytes})
  target_compile_options(${name}_kernels PRIVATE ${ARGN})
  target_sources(fran_core PRIVATE $<TARGET_OBJECTS:${name}_kernels>)
endfunction()

add_vector_path(portable 16)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" FRAN_HAS_X86_PATHS)
if(FRAN_HAS_X86_PATHS)
  add_vector_path(avx2 32 -mavx2 -mfma)
  add_vector_path(avx512 64 -mavx512f -mfma)
  target_compile_definitions(fran_core PRIVATE FRAN_HAS_X86_PATHS)
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
file(GLOB bindings CONFIGURE_DEPENDS ${core}/bindings/*.cpp)
nanobind_add_module(_core NB_SUPPRESS_WARNINGS ${bindings})
set_target_properties(_core PROPERTIES UNITY_BUILD ON)
target_link_libraries(_core PRIVATE fran_core)
install(TARGETS _core LIBRARY DESTINATION fran_solver)

if(FRAN_BENCHMARK)
  find_package(doctest REQUIRED)
  add_executable(kernel_benchmark benchmarks/kernels.cpp ${core}/tests/networks.cpp)
  target_compile_definitions(kernel_benchmark PRIVATE DOCTEST_CONFIG_DISABLE)
  target_compile_options(kernel_benchmark PRIVATE -march=native)
  target_link_libraries(kernel_benchmark PRIVATE fran_core doctest::doctest)
endif()

if(FRAN_CHECKS)
  find_package(doctest REQUIRED)
  file(GLOB tests CONFIGURE_DEPENDS ${core}/tests/*.cpp)
  add_executable(core_tests ${tests})
  set_target_properties(core_tests PROPERTIES UNITY_BUILD ON)
  target_link_libraries(core_tests PRIVATE fran_core doctest::doctest)

  set(units ${PROJECT_BINARY_DIR}/CMakeFiles)
  add_custom_target(tidy COMMAND clang-tidy --quiet --extra-arg=-Wno-deprecated-declarations -p ${PROJECT_BINARY_DIR} --config-file ${PROJECT_SOURCE_DIR}/.clang-tidy
    ${units}/fran_core.dir/Unity/unity_0_cxx.cxx ${units}/_core.dir/Unity/unity_0_cxx.cxx ${kernels})
endif()
