#include "evaluate/compression.hpp"

#include <algorithm>

namespace fran {
namespace {

// The largest ‖A‖². Quantisation noise this far under the noise does no harm, and finer steps would only overflow.
constexpr double largest_compression = 1e9;

// The rows [X Aᴴ; Aᴴ] of all that A passes on. Their Gram matrix is A Cov(y) Aᴴ.
Matrix passed_on(ConstView compression, ConstView signals) {
    const Matrix adjoint = adjoint_of(compression);
    Matrix rows(signals.rows + adjoint.rows(), adjoint.columns());
    multiply(rows.view().row_range(0, signals.rows), signals, adjoint);
    combine(rows.view().row_range(signals.rows, adjoint.rows()), 1, adjoint, 0, adjoint);
    return rows;
}

// The derivative of the load in ln ‖A‖².
double load_derivative(const Whitening& passed) { return inner_product(passed.signals, passed.signals); }

// The load is convex in the logarithm of the gain, so Newton's method falls to the root from above.
Matrix filled(Matrix shape, ConstView signals, double nats) {
    constexpr int most_steps = 100;
    double largest = 0;
    for (const double part : parts_of(shape.view())) largest = std::max(largest, std::abs(part));
    if (!(nats > 0 && largest > 1e-300 && inner_product(signals, signals) > 0)) return {0, shape.columns()};
    scale(shape, 1 / largest);
    scale(shape, 1 / std::sqrt(strongest_mode(shape).power));

    const Matrix unit = passed_on(shape, signals);
    Matrix rows = unit;
    double gain = std::min(std::expm1(std::min(nats, 700.0)) / inner_product(unit, unit), largest_compression);
    for (int done = 0; done < most_steps; ++done) {
        combine(rows, std::sqrt(gain), unit, 0, unit);
        const Whitening passed = whiten(rows);
        const double excess = passed.log_determinant - nats;
        if (!(excess > 1e-13 * nats)) break;
        gain *= std::exp(-excess / load_derivative(passed));
    }
    scale(shape, std::sqrt(gain));
    return shape;
}

}  // namespace

double fronthaul_load(ConstView compression, ConstView signals) {
    return whiten(passed_on(compression, signals)).log_determinant;
}

std::vector<Matrix> fill_fronthaul(const Problem& problem, std::span<const Heard> heard, std::vector<Matrix> shapes) {
    for (Index node = 0; node < std::ssize(shapes); ++node)
        shapes[node] = filled(std::move(shapes[node]), heard[node].signals, problem.fronthaul_nats(node));
    return shapes;
}

Whitening whiten_compression(ConstView compression) { return whiten(adjoint_of(compression)); }

Matrix heard_by_cloud(const Problem& problem, std::span<const Heard> heard, std::span<const Matrix> compression) {
    Index rows = 0;
    for (const Matrix& matrix : compression) rows += matrix.rows();
    Matrix at_cloud(problem.size(), rows);
    for (Index node = 0, first = 0; node < std::ssize(compression); first += compression[node++].rows()) {
        const Matrix passed = product(heard[node].signals, whiten_compression(compression[node]).signals);
        for (Index j = 0; j < passed.rows(); ++j)
            std::ranges::copy(passed.row(j), at_cloud.row(heard[node].devices[j]).begin() + first);
    }
    return at_cloud;
}

// More fronthaul lets A grow, which shrinks the part of the noise that is q. A task's ln SINR rises by the part of its
// impairment that its receiver takes from that q.
std::vector<double> fronthaul_elasticities(const Problem& problem, const Plan& plan, std::span<const double> worth) {
    const std::vector<Heard> heard = heard_by_nodes(problem, plan.beams);
    std::vector<Index> tasks;
    for (Index k = 0; k < problem.size(); ++k)
        if (plan.routes[k].kind == RouteKind::joint) tasks.push_back(k);
    const Lmmse cloud(heard_by_cloud(problem, heard, plan.compression));
    const auto [receivers, responses] = cloud.receive(tasks);
    const std::vector<double> sinr = cloud.sinr(tasks);

    std::vector<double> elasticities(problem.nodes.size());
    for (Index node = 0, first = 0; node < std::ssize(plan.compression); first += plan.compression[node++].rows()) {
        const Matrix& matrix = plan.compression[node];
        if (matrix.rows() == 0) continue;
        std::vector<double> quantisation(tasks.size());
        add_column_norms(product(whiten_compression(matrix).noise, receivers.view().row_range(first, matrix.rows())),
                         quantisation);
        double gain = 0;
        for (Index i = 0; i < std::ssize(tasks); ++i)
            gain += worth[tasks[i]] * quantisation[i] * sinr[i] / squared(responses(tasks[i], i));
        const Whitening passed = whiten(passed_on(matrix, heard[node].signals));
        elasticities[node] = gain * passed.log_determinant / load_derivative(passed);
    }
    return elasticities;
}

}  // namespace fran
