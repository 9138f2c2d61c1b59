find_package(doctest REQUIRED)

add_executable(msfft_tests main.cpp test_codes.cpp test_stages.cpp test_store.cpp test_judge.cpp
                           test_growth.cpp test_recover.cpp test_inputs.cpp test_tones.cpp)
target_link_libraries(msfft_tests PRIVATE msfft::msfft doctest::doctest)
target_compile_options(msfft_tests PRIVATE ${MSFFT_WARNINGS})

foreach(suite IN ITEMS codes stages store judge growth recover inputs tones)
  add_test(NAME ${suite} COMMAND msfft_tests --source-file=*test_${suite}.cpp)
  set_tests_properties(${suite} PROPERTIES FAIL_REGULAR_EXPRESSION "test cases: +0 ")
endforeach()
