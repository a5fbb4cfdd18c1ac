// Calls every function of the header from C++, with good arguments and with bad ones.
#include <krylov_mg.h>

#include <cmath>
#include <complex>
#include <cstdio>
#include <cstring>
#include <vector>

using Complex = std::complex<double>;

static_assert(sizeof(kmg_report) == 144, "the size is part of the ABI");

static int failures = 0;

static void expect(bool holds, int line)
{
    if (!holds) {
        std::fprintf(stderr, "line %d failed; last error: %s\n", line, kmg_last_error());
        failures++;
    }
}

#define EXPECT(condition) expect(condition, __LINE__)
#define OK(call) EXPECT((call) == KMG_OK)
#define FAILS(call, status, cause) \
    EXPECT((call) == KMG_ERROR_##status && std::strstr(kmg_last_error(), cause))

static const int n = 200;

template <class Scalar> static int scalar_type()
{
    return sizeof(Scalar) == sizeof(double) ? KMG_REAL : KMG_COMPLEX;
}

// tridiag(-1, diagonal, -1), with unsorted rows and the diagonal given in two halves.
template <class Index = int32_t, class Scalar>
static kmg_matrix *tridiagonal(Scalar diagonal, int base = 0)
{
    std::vector<Index> offsets(1, base), columns;
    std::vector<Scalar> values;
    for (int i = 0; i < n; i++) {
        for (int j : {i, i + 1, i - 1, i}) {
            if (j >= 0 && j < n) {
                columns.push_back(j + base);
                values.push_back(i == j ? diagonal / 2.0 : Scalar(-1));
            }
        }
        offsets.push_back(columns.size() + base);
    }
    kmg_matrix *a;
    OK(kmg_matrix_create(n, n, values.size(), sizeof(Index) == 4 ? KMG_INT32 : KMG_INT64, base,
                         offsets.data(), columns.data(), scalar_type<Scalar>(), values.data(), &a));
    return a;
}

// Whether the solver finds the constant `solution` of that tridiagonal system.
template <class Scalar> static bool solves(kmg_solver *solver, Scalar diagonal, Scalar solution)
{
    std::vector<Scalar> b(n, (diagonal - 2.0) * solution), x(n);
    b[0] = b[n - 1] = (diagonal - 1.0) * solution;
    bool is_right =
        kmg_solver_solve(solver, scalar_type<Scalar>(), n, b.data(), x.data(), nullptr) == KMG_OK;
    for (Scalar entry : x)
        is_right = is_right && std::abs(entry - solution) < 1e-6;
    return is_right;
}

static void index_and_scalar_types()
{
    for (int base : {0, 1}) {
        for (kmg_matrix *a : {tridiagonal<int32_t>(2.5, base), tridiagonal<int64_t>(2.5, base)}) {
            kmg_solver *solver;
            OK(kmg_solver_create(a, nullptr, &solver));
            kmg_matrix_destroy(a);
            EXPECT(solves(solver, 2.5, 3.0));
            EXPECT(solves(solver, Complex(2.5), Complex(1, -2)));

            a = tridiagonal<int64_t>(Complex(2, 1), base);
            OK(kmg_solver_refresh(solver, a));
            EXPECT(solves(solver, Complex(2, 1), Complex(1, -2)));
            EXPECT(!solves(solver, 2.5, 3.0) && std::strstr(kmg_last_error(), "must be complex"));
            kmg_matrix_destroy(a);
            kmg_solver_destroy(solver);
        }
    }
}

static void bad_matrices()
{
    int32_t offsets[] = {0, 1, 2}, columns[] = {0, 1}, outside[] = {0, 2};
    double values[] = {1, 2}, nan[] = {1, NAN};
    const int I = KMG_INT32, R = KMG_REAL;
    kmg_matrix *a = reinterpret_cast<kmg_matrix *>(values);
    FAILS(kmg_matrix_create(-1, 2, 2, I, 0, offsets, columns, R, values, &a), INVALID, "`rows`");
    EXPECT(a == nullptr);
    FAILS(kmg_matrix_create(2, 2, 2, R, 0, offsets, columns, R, values, &a), INVALID, "index_type");
    FAILS(kmg_matrix_create(2, 2, 2, I, 0, offsets, columns, I, values, &a), INVALID, "scalar_type");
    FAILS(kmg_matrix_create(2, 2, 2, I, -1, offsets, columns, R, values, &a), INVALID, "`base`");
    FAILS(kmg_matrix_create(2, 2, 2, I, 1, offsets, columns, R, values, &a), INVALID, "from 1");
    FAILS(kmg_matrix_create(2, 2, 1, I, 0, offsets, columns, R, values, &a), SHAPE, "1 values");
    FAILS(kmg_matrix_create(2, 2, 2, I, 0, nullptr, columns, R, values, &a), INVALID, "`offsets`");
    FAILS(kmg_matrix_create(2, 2, 2, I, 0, offsets, outside, R, values, &a), INVALID, "index 2");
    FAILS(kmg_matrix_create(2, 2, 2, I, 0, offsets, columns, R, nan, &a), NON_FINITE, "row 1");
    FAILS(kmg_matrix_create(2, 2, 2, I, 0, offsets, columns, R, values, nullptr), INVALID, "null");
    FAILS(kmg_matrix_create(2, 2, INT64_MAX, I, 0, offsets, columns, R, values, &a), TOO_LARGE,
          "`values`");
    FAILS(kmg_matrix_create(2, 2, 1, I, 0, offsets, columns, R, (char *)values + 1, &a), INVALID,
          "aligned");

    kmg_solver *solver;
    OK(kmg_matrix_create(0, 0, 0, I, 0, offsets, nullptr, R, nullptr, &a));
    OK(kmg_solver_create(a, nullptr, &solver));
    OK(kmg_solver_solve(solver, R, 0, nullptr, nullptr, nullptr));
    kmg_solver_destroy(solver);
    kmg_matrix_destroy(a);
}

static void bad_options()
{
    kmg_options *options;
    kmg_solver *solver;
    kmg_matrix *a = tridiagonal(2.5);
    OK(kmg_options_create(&options));
    FAILS(kmg_options_set(options, "solver", "cg"), INVALID, "choose from method");
    FAILS(kmg_options_set(options, "smoother", "sor"), INVALID, "gauss-seidel");
    OK(kmg_options_set(options, "smoother", "chebyshev"));
    FAILS(kmg_options_set(options, "method", nullptr), INVALID, "`value`");
    FAILS(kmg_options_set(nullptr, "method", "cg"), INVALID, "`options`");
    FAILS(kmg_options_set_number(options, "sweeps", 1.5), INVALID, "integer");
    OK(kmg_options_set_number(options, "tolerance", -1));
    FAILS(kmg_solver_create(a, options, &solver), INVALID, "tolerance");
    FAILS(kmg_solver_create(nullptr, nullptr, &solver), INVALID, "`a`");
    kmg_solver_destroy(solver);
    kmg_options_destroy(options);
    kmg_matrix_destroy(a);
}

static void preconditioners()
{
    kmg_matrix *a = tridiagonal(2.0), *doubled = tridiagonal(4.0), *missing = nullptr;
    kmg_options *options;
    kmg_hierarchy *hierarchy;
    kmg_multigrid *cycle;
    kmg_solver *solver;
    std::vector<double> r(n, 1.0), z(n);
    std::vector<Complex> complex_r(n, Complex(2, -3)), complex_z(n);
    int64_t levels, unknowns;

    FAILS(kmg_hierarchy_create(a, 1, &missing, nullptr, &hierarchy), INVALID, "prolongations[0]");
    OK(kmg_options_create(&options));
    OK(kmg_options_add_near_null(options, KMG_REAL, n, r.data()));
    OK(kmg_options_set_number(options, "coarsest_unknowns", 10));
    OK(kmg_hierarchy_create(a, 0, nullptr, options, &hierarchy));
    OK(kmg_hierarchy_levels(hierarchy, &levels));
    OK(kmg_hierarchy_unknowns(hierarchy, levels - 1, &unknowns));
    EXPECT(levels > 2 && unknowns <= 10);
    FAILS(kmg_hierarchy_unknowns(hierarchy, levels, &unknowns), INVALID, "`level`");
    OK(kmg_solver_create_with_hierarchy(hierarchy, options, &solver));
    EXPECT(solves(solver, 2.0, 1.0));
    kmg_solver_destroy(solver);

    OK(kmg_multigrid_create(hierarchy, options, &cycle));
    OK(kmg_multigrid_apply(cycle, KMG_REAL, n, r.data(), z.data()));
    OK(kmg_multigrid_apply(cycle, KMG_COMPLEX, n, complex_r.data(), complex_z.data()));
    EXPECT(z[n / 2] > 100 && std::abs(complex_z[n / 2] / z[n / 2] - Complex(2, -3)) < 1e-12);
    OK(kmg_multigrid_refresh(cycle, doubled));
    OK(kmg_multigrid_apply(cycle, KMG_REAL, n, r.data(), z.data()));
    EXPECT(std::abs(z[n / 2] - 0.5) < 0.05);
    FAILS(kmg_multigrid_apply(cycle, KMG_REAL, n - 1, r.data(), z.data()), SHAPE, "199");
    FAILS(kmg_multigrid_apply(cycle, KMG_REAL, n, r.data(), r.data()), INVALID, "overlap");
    FAILS(kmg_multigrid_apply(cycle, KMG_REAL, n, r.data(), nullptr), INVALID, "`z`");
    kmg_multigrid_destroy(cycle);

    OK(kmg_options_set(options, "preconditioner", "ilu"));
    FAILS(kmg_multigrid_create(hierarchy, options, &cycle), INVALID, "ilu");
    kmg_hierarchy_destroy(hierarchy);
    kmg_options_destroy(options);
    kmg_matrix_destroy(doubled);
    kmg_matrix_destroy(a);
}

static int stop_at_three(void *solver, int64_t iteration, double)
{
    char plan[8];
    FAILS(kmg_solver_plan(static_cast<kmg_solver *>(solver), sizeof plan, plan), OTHER, "in use");
    return iteration == 3;
}

static void solves_that_stop_early()
{
    kmg_matrix *a = tridiagonal(2.1);
    kmg_options *options;
    kmg_solver *solver;
    kmg_report report;
    std::vector<double> b(n, 1.0), x(n);
    char plan[6];

    OK(kmg_options_create(&options));
    OK(kmg_options_set(options, "preconditioner", "none"));
    OK(kmg_options_set(options, "max_iterations", "5"));
    OK(kmg_solver_create(a, options, &solver));
    OK(kmg_solver_plan(solver, sizeof plan, plan));
    EXPECT(std::strcmp(plan, "gmres") == 0);
    FAILS(kmg_solver_plan(solver, 0, plan), INVALID, "`capacity`");
    char tree[400];
    OK(kmg_solver_plan_tree(solver, sizeof tree, tree));
    EXPECT(std::strncmp(tree, "gmres", 5) == 0);

    FAILS(kmg_solver_solve(solver, KMG_REAL, n, b.data(), x.data(), &report), NOT_CONVERGED,
          "max-iterations");
    EXPECT(report.iterations == 5 && report.relative_residual < 1 && x[0] != 0);
    EXPECT(report.error_estimate > 1e-5 && report.backward_error > 0 && report.backward_error < 1);
    FAILS(kmg_solver_solve_monitored(solver, KMG_REAL, n, b.data(), x.data(), stop_at_three, solver,
                                     &report),
          NOT_CONVERGED, "interrupted");
    EXPECT(report.iterations == 3 && std::strcmp(report.stop_reason, "interrupted") == 0);
    kmg_solver_destroy(solver);
    kmg_options_destroy(options);
    kmg_matrix_destroy(a);
}

// The three edges of one triangle: curl curl + 0.1.
static void edge_elements()
{
    const int32_t full[] = {0, 3, 6, 9}, columns[] = {0, 1, 2, 0, 1, 2, 0, 1, 2};
    const int32_t pairs[] = {0, 2, 4, 6}, ends[] = {0, 1, 1, 2, 0, 2};
    const double values[] = {1.1, 1, -1, 1, 1.1, -1, -1, -1, 1.1}, signs[] = {-1, 1, -1, 1, -1, 1};
    const double points[] = {0, 0, 1, 0, 0, 1}, b[] = {0.1, 0, 0.1};
    kmg_matrix *a, *gradient;
    kmg_options *options;
    kmg_hierarchy *hierarchy;
    kmg_multigrid *spaces;
    OK(kmg_matrix_create(3, 3, 9, KMG_INT32, 0, full, columns, KMG_REAL, values, &a));
    OK(kmg_matrix_create(3, 3, 6, KMG_INT32, 0, pairs, ends, KMG_REAL, signs, &gradient));
    OK(kmg_options_create(&options));
    OK(kmg_options_set_gradient(options, gradient));
    FAILS(kmg_options_set_communicator(options, 0), UNSUPPORTED, "no MPI");
    kmg_matrix_destroy(gradient);
    FAILS(kmg_options_set_coordinates(options, 1, 6, points), INVALID, "2 or 3");
    OK(kmg_options_set_coordinates(options, 3, 2, points));
    const int64_t fields[] = {5, 5, -1};
    FAILS(kmg_options_set_fields(options, 3, nullptr), INVALID, "fields");
    OK(kmg_options_set_fields(options, 3, fields));
    OK(kmg_hierarchy_create(a, 0, nullptr, options, &hierarchy));
    OK(kmg_multigrid_create(hierarchy, options, &spaces));
    // b is a gradient, on which the preconditioner is exact.
    double z[3];
    OK(kmg_multigrid_apply(spaces, KMG_REAL, 3, b, z));
    EXPECT(std::abs(z[0] - 1) + std::abs(z[1]) + std::abs(z[2] - 1) < 1e-9);
    kmg_multigrid_destroy(spaces);
    FAILS(kmg_options_set_curl(options, nullptr), INVALID, "curl");
    OK(kmg_options_set_curl(options, a));
    FAILS(kmg_multigrid_create(hierarchy, options, &spaces), INVALID, "in the plane");
    kmg_hierarchy_destroy(hierarchy);
    kmg_options_destroy(options);
    kmg_matrix_destroy(a);
}

int main()
{
    EXPECT(std::strchr(kmg_version(), '.') && kmg_last_error()[0] == '\0');
    index_and_scalar_types();
    bad_matrices();
    bad_options();
    preconditioners();
    solves_that_stop_early();
    edge_elements();
    return failures != 0;
}
