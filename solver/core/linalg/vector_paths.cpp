#include <algorithm>
#include <stdexcept>

#include "linalg/kernels.hpp"

namespace fran {
namespace {

struct Path {
    std::string_view name;
    const Kernels* kernels;
};

const std::vector<Path>& supported_paths() {
    static const std::vector<Path> paths = [] {
        std::vector<Path> found{{"portable", &portable_kernels}};
#ifdef FRAN_HAS_X86_PATHS
        __builtin_cpu_init();
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) found.push_back({"avx2", &avx2_kernels});
        if (__builtin_cpu_supports("avx512f")) found.push_back({"avx512", &avx512_kernels});
#endif
        return found;
    }();
    return paths;
}

}  // namespace

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): only for want of a few bytes, while the module loads
std::atomic<const Kernels*> kernels_in_use = supported_paths().back().kernels;

std::vector<std::string> vector_paths() {
    std::vector<std::string> names;
    for (const Path& path : supported_paths()) names.emplace_back(path.name);
    return names;
}

std::string vector_path() {
    return std::string(std::ranges::find(supported_paths(), &kernels(), &Path::kernels)->name);
}

void use_vector_path(std::string_view name) {
    const auto found = std::ranges::find(supported_paths(), name, &Path::name);
    if (found == supported_paths().end())
        throw std::invalid_argument("this processor has no vector path named '" + std::string(name) + "'");
    kernels_in_use = found->kernels;
}

}  // namespace fran
