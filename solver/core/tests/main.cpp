// Runs every test on each vector path that this processor has.
#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>

#include <iostream>

#include "linalg/kernels.hpp"

int main(int count, char** arguments) {
    for (const std::string& path : fran::vector_paths()) {
        std::cout << "Vector path: " << path << '\n';
        fran::use_vector_path(path);
        if (const int status = doctest::Context(count, arguments).run(); status != 0) return status;
    }
    return 0;
}
