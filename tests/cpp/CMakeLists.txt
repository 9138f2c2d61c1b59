find_package(doctest REQUIRED)

add_executable(msfft_tests main.cpp)
target_link_libraries(msfft_tests PRIVATE msfft::msfft doctest::doctest)
target_compile_options(msfft_tests PRIVATE ${MSFFT_WARNINGS})

foreach(suite IN ITEMS platform codes stages store stopping_rule regression directions joint paper recover inputs series tones)
  target_sources(msfft_tests PRIVATE test_${suite}.cpp)
  add_test(NAME ${suite} COMMAND msfft_tests --source-file=*test_${suite}.cpp)
  set_tests_properties(${suite} PROPERTIES FAIL_REGULAR_EXPRESSION "test cases: +0 ")
endforeach()
