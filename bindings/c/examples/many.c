/* Many solves with A(w) = K + iwI on a line: several sources, callbacks, a second matrix, a sweep. */
#include <complex.h>
#include <krylov_mg.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { N = 200, SOURCES = 3, VALUES = 40 };

static double complex b[SOURCES][N], x[SOURCES][N];
static double values[VALUES];

static void require(int holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "%s: %s\n", what, kmg_last_error());
        exit(1);
    }
}

#define CHECK(call) require((call) == KMG_OK, #call)

/* The tridiagonal matrix with these entries. */
static kmg_matrix *line(double complex diagonal, double beside) {
    int32_t offsets[N + 1] = {0}, columns[3 * N], count = 0;
    double complex entries[3 * N];
    for (int i = 0; i < N; offsets[++i] = count)
        for (int j = i > 0 ? i - 1 : 0; j <= i + 1 && j < N; j++) {
            columns[count] = j;
            entries[count++] = i == j ? diagonal : beside;
        }
    kmg_matrix *a = NULL;
    CHECK(kmg_matrix_create(N, N, count, KMG_INT32, 0, offsets, columns, KMG_COMPLEX, entries, &a));
    return a;
}

/* out = A(w) in, where the context is w. */
static int apply(void *context, int64_t n, const void *in, void *out) {
    const double complex *u = in;
    for (int64_t i = 0; i < n; i++)
        ((double complex *)out)[i] =
            (2 + I * *(double *)context) * u[i] - (i > 0 ? u[i - 1] : 0) - (i + 1 < n ? u[i + 1] : 0);
    return 0;
}

static int jacobi(void *context, int64_t n, const void *in, void *out) {
    for (int64_t i = 0; i < n; i++)
        ((double complex *)out)[i] = ((const double complex *)in)[i] / (2 + I * *(double *)context);
    return *(double *)context < 0 ? 7 : 0;
}

static int solves(double w, const double complex *source, const void *solution) {
    double complex image[N];
    double error = 0, size = 0;
    apply(&w, N, solution, image);
    for (int i = 0; i < N; i++) {
        error = hypot(error, cabs(image[i] - source[i]));
        size = hypot(size, cabs(source[i]));
    }
    return error <= 1.01e-8 * size;
}

static int visit(void *context, int64_t index, int status, const void *u, const kmg_report *report) {
    require(status == KMG_OK && solves(values[index], b[0], u), "a value of the sweep");
    ((int *)context)[report->iterations > 0]++;
    return 0;
}

int main(void) {
    double w = 0.5;
    kmg_matrix *k = line(2, -1), *identity = line(1, 0), *a = line(2 + I * w, -1);
    kmg_solver *solver = NULL;
    kmg_report reports[SOURCES];
    for (int s = 0; s < SOURCES; s++) b[s][20 + 50 * s] = 1 + I * s;

    /* The adjoint of A(w) is A(-w). */
    CHECK(kmg_solver_create(a, NULL, &solver));
    CHECK(kmg_solver_solve_many(solver, KMG_ADJOINT, KMG_COMPLEX, N, SOURCES, b, x, reports));
    for (int s = 0; s < SOURCES; s++)
        require(solves(-w, b[s], x[s]) && !strcmp(reports[s].stop_reason, "converged"), "a column");
    require(kmg_solver_solve_many(solver, KMG_PLAIN, KMG_COMPLEX, N / 2, 2, b, x, NULL) == KMG_ERROR_SHAPE,
            "columns of another length");

    /* The set-up for A(0.5) preconditions A(0.6). */
    kmg_matrix *nearby = line(2 + 0.6 * I, -1);
    CHECK(kmg_solver_set_operator(solver, nearby));
    CHECK(kmg_solver_solve(solver, KMG_COMPLEX, N, b[0], x[0], reports));
    require(solves(0.6, b[0], x[0]) && reports[0].iterations > 1, "the second matrix");
    kmg_solver_destroy(solver);

    kmg_options *options = NULL;
    const char *methods[] = {"gmres", "bicgstab", "cg"};
    CHECK(kmg_options_create(&options));
    for (int m = 0; m < 3; m++) {
        memset(x, 0, sizeof x);
        CHECK(kmg_options_set(options, "method", methods[m]));
        CHECK(kmg_solver_create_with_callbacks(KMG_COMPLEX, N, KMG_SYMMETRIC, apply, jacobi, &w, options, &solver));
        CHECK(kmg_solver_solve(solver, KMG_COMPLEX, N, b[1], x[1], NULL));
        require(solves(w, b[1], x[1]), methods[m]);
        kmg_solver_destroy(solver);
    }
    w = -1;
    CHECK(kmg_solver_create_with_preconditioner(a, KMG_COMPLEX, jacobi, &w, NULL, &solver));
    require(kmg_solver_solve(solver, KMG_COMPLEX, N, b[2], x[2], NULL) == KMG_ERROR_OTHER &&
                strstr(kmg_last_error(), "returned 7"),
            "a callback that fails");
    kmg_solver_destroy(solver);

    double complex ones[VALUES], iw[VALUES];
    for (int v = 0; v < VALUES; v++) {
        values[v] = 0.5 + 0.05 * v;
        ones[v] = 1;
        iw[v] = I * values[v];
    }
    kmg_sweep *sweep = NULL;
    int counts[2] = {0, 0};
    CHECK(kmg_sweep_create(VALUES, values, NULL, &sweep));
    CHECK(kmg_sweep_add_term(sweep, k, KMG_COMPLEX, ones));
    CHECK(kmg_sweep_add_term(sweep, identity, KMG_COMPLEX, iw));
    CHECK(kmg_sweep_add_rhs(sweep, KMG_COMPLEX, N, b[0], ones));
    CHECK(kmg_sweep_run(sweep, KMG_COMPLEX, visit, counts));
    printf("%d values projected, %d solved in full\n", counts[0], counts[1]);
    require(counts[0] + counts[1] == VALUES && counts[1] < VALUES / 2, "the sweep");

    kmg_sweep_destroy(sweep);
    kmg_options_destroy(options);
    kmg_matrix *matrices[] = {k, identity, a, nearby};
    for (int m = 0; m < 4; m++) kmg_matrix_destroy(matrices[m]);
    return 0;
}
