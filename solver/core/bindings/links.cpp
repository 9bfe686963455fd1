#include "bindings/links.hpp"

#include <bit>
#include <cstring>
#include <utility>

namespace fran {
namespace {

static_assert(std::endian::native == std::endian::little, "channels are read without swapping their bytes");

Matrix read_matrix(const nb::bytes& data, Index columns) {
    const auto entries = static_cast<Index>(data.size() / sizeof(Complex));
    require(columns >= 1 && entries % columns == 0 && data.size() % sizeof(Complex) == 0,
            "a link's data must be whole rows");
    Matrix matrix(entries / columns, columns);
    const std::size_t row_bytes = columns * sizeof(Complex);
    for (Index i = 0; i < matrix.rows(); ++i)
        std::memcpy(matrix.row(i).data(), data.c_str() + i * row_bytes, row_bytes);
    return matrix;
}

double number_in(PyObject* entry) {
    if (PyFloat_CheckExact(entry)) return PyFloat_AS_DOUBLE(entry);
    require(PyFloat_Check(entry) || PyLong_CheckExact(entry), "a link's entries must be numbers");
    const double value = PyFloat_AsDouble(entry);
    if (value == -1 && PyErr_Occurred() != nullptr) throw nb::python_error();
    return value;
}

// The data [subbands, rows, columns] may be anywhere in memory, aligned or not.
Matrix unpacked(const char* data, std::span<const Index, 3> shape, Index node_antennas, Index device_antennas) {
    const Index subbands = shape[0], rows = shape[1], columns = shape[2];
    require(node_antennas >= 1 && node_antennas <= rows && device_antennas >= 1 && device_antennas <= columns,
            "the packed shape has fewer antennas than a link's ends");
    Matrix matrix(subbands * node_antennas, device_antennas);
    for (Index i = 0; i < matrix.rows(); ++i) {
        const Index first = (i / node_antennas * rows + i % node_antennas) * columns;
        for (Index j = 0; j < device_antennas; ++j) {
            std::array<float, 2> parts{};
            std::memcpy(parts.data(), data + (first + j) * sizeof parts, sizeof parts);
            matrix(i, j) = {parts[0], parts[1]};
        }
    }
    return matrix;
}

}  // namespace

// Straight from the caller's lists, which hold most of a snapshot's numbers. No Python code runs meanwhile.
nb::bytes matrix_bytes(const nb::list& real, const nb::list& imaginary) {
    const auto is_row = [](nb::handle row, std::size_t size) {
        return nb::isinstance<nb::list>(row) && nb::len(row) == size;
    };
    const std::size_t columns = !real.empty() && nb::isinstance<nb::list>(real[0]) ? nb::len(nb::handle(real[0])) : 0;
    require(real.size() == imaginary.size(), "a link's real and imaginary parts differ in shape");
    for (const nb::list& rows : {real, imaginary})
        for (const nb::handle row : rows) require(is_row(row, columns), "a link's rows must be lists of one length");

    std::vector<double> parts(2 * real.size() * columns);
    for (std::size_t part = 0; const nb::list& rows : {real, imaginary}) {
        std::size_t place = part++;
        for (const nb::handle row : rows) {
            for (PyObject* entry : std::span(PySequence_Fast_ITEMS(row.ptr()), columns))
                parts[std::exchange(place, place + 2)] = number_in(entry);
        }
    }
    return nb::bytes(parts.data(), parts.size() * sizeof(double));
}

bool is_plain_matrix(nb::handle value) {
    if (!PyList_CheckExact(value.ptr())) return false;
    for (const nb::handle row : nb::borrow<nb::list>(value)) {
        if (!PyList_CheckExact(row.ptr())) return false;
        for (const nb::handle entry : nb::borrow<nb::list>(row))
            if (!PyFloat_CheckExact(entry.ptr()) && !PyLong_CheckExact(entry.ptr())) return false;
    }
    return true;
}

std::vector<double> packed_strengths(const nb::bytes& data, Index links, Index subbands) {
    if (links == 0) return {};
    const auto parts = static_cast<Index>(data.size() / sizeof(float));
    require(links > 0 && subbands > 0 && parts / links >= subbands, "the packed shape disagrees with the data");
    const Index parts_of_matrix = parts / links / subbands;
    std::vector<double> strengths(links);
    for (Index matrix = 0; matrix < links * subbands; ++matrix) {
        double sum = 0;
        for (Index i = matrix * parts_of_matrix; i < (matrix + 1) * parts_of_matrix; ++i) {
            float part = 0;
            std::memcpy(&part, data.c_str() + i * sizeof part, sizeof part);
            sum += static_cast<double>(part) * part;
        }
        double& strongest = strengths[matrix / subbands];
        strongest = std::isnan(sum) ? infinity : std::max(strongest, sum);
    }
    return strengths;
}

std::vector<LinkInput> read_links(const std::vector<ListedLink>& links) {
    std::vector<LinkInput> inputs;
    inputs.reserve(links.size());
    for (const auto& [device, node, columns, data] : links)
        inputs.push_back({device, node, read_matrix(data, columns)});
    return inputs;
}

std::vector<LinkInput> read_links(const PackedLinks& links, std::span<const NodeInput> nodes,
                                  std::span<const DeviceInput> devices) {
    const auto& [senders, receivers, shape, data] = links;
    double bytes = 2 * sizeof(float);  // which can't overflow
    for (const Index length : shape) bytes *= static_cast<double>(std::max<Index>(length, 0));
    require(bytes == static_cast<double>(data.size()) && std::ssize(senders) == shape[0] &&
                std::ssize(receivers) == shape[0] && (bytes > 0 || shape[0] == 0),
            "the packed shape disagrees with the data or the indices");
    std::vector<LinkInput> inputs;
    inputs.reserve(shape[0]);
    for (Index link = 0; link < shape[0]; ++link) {
        const Index k = senders[link], node = receivers[link];
        require(k >= 0 && k < std::ssize(devices) && node >= 0 && node < std::ssize(nodes),
                "a link names a device or a node that doesn't exist");
        const char* own = data.c_str() + link * (data.size() / shape[0]);
        inputs.push_back(
            {k, node, unpacked(own, std::span(shape).last<3>(), nodes[node].antennas, devices[k].antennas)});
    }
    return inputs;
}

}  // namespace fran
