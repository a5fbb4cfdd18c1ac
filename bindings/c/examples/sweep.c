/* A frequency sweep: -u'' + i omega u = f on (0, 1), with linear elements on nested meshes. */
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <krylov_mg.h>

enum { N = 1023, PROLONGATIONS = 5 };

static int32_t offsets[N + 1], columns[3 * N];

static void check(int status)
{
    if (status != KMG_OK) {
        fprintf(stderr, "krylov-mg: %s\n", kmg_last_error());
        exit(EXIT_FAILURE);
    }
}

/* Linear interpolation to `fine` inner nodes. It stays real under a complex matrix. */
static kmg_matrix *prolongation(int fine)
{
    static double weights[2 * N];
    int coarse = fine / 2, count = 0;
    kmg_matrix *p;
    for (int i = 0; i < fine; i++) {
        for (int j = (i + 1) / 2 - 1; j <= i / 2; j++) {
            if (j >= 0 && j < coarse) {
                columns[count] = j;
                weights[count++] = i % 2 ? 1.0 : 0.5;
            }
        }
        offsets[i + 1] = count;
    }
    check(kmg_matrix_create(fine, coarse, count, KMG_INT32, 0, offsets, columns, KMG_REAL, weights,
                            &p));
    return p;
}

static double complex exact(int node)
{
    double t = (node + 1.0) / (N + 1);
    return t * (1 - t) * cexp(5 * I * t);
}

/* The matrix K + i omega M, and the right-hand side whose solution is `exact`. */
static kmg_matrix *assemble(double omega, double complex *b)
{
    static double complex values[3 * N];
    double h = 1.0 / (N + 1);
    int count = 0;
    kmg_matrix *a;
    for (int i = 0; i < N; i++) {
        b[i] = 0;
        for (int j = i > 0 ? i - 1 : 0; j <= i + 1 && j < N; j++) {
            columns[count] = j;
            values[count] = i == j ? 2 / h + I * omega * 2 * h / 3 : -1 / h + I * omega * h / 6;
            b[i] += values[count++] * exact(j);
        }
        offsets[i + 1] = count;
    }
    check(kmg_matrix_create(N, N, count, KMG_INT32, 0, offsets, columns, KMG_COMPLEX, values, &a));
    return a;
}

int main(void)
{
    static double complex b[N], x[N];
    kmg_matrix *a = assemble(1, b), *prolongations[PROLONGATIONS];
    kmg_options *options;
    kmg_hierarchy *hierarchy;
    kmg_solver *solver;
    char plan[200];
    int failures = 0;

    for (int k = 0; k < PROLONGATIONS; k++)
        prolongations[k] = prolongation(N >> k);
    check(kmg_options_create(&options));
    check(kmg_options_set(options, "method", "gmres"));
    check(kmg_options_set_number(options, "tolerance", 1e-9));
    check(kmg_hierarchy_create(a, PROLONGATIONS, prolongations, options, &hierarchy));
    check(kmg_solver_create_with_hierarchy(hierarchy, options, &solver));

    /* The solver has all that it needs. */
    for (int k = 0; k < PROLONGATIONS; k++)
        kmg_matrix_destroy(prolongations[k]);
    kmg_matrix_destroy(a);
    kmg_hierarchy_destroy(hierarchy);
    kmg_options_destroy(options);

    check(kmg_solver_plan(solver, sizeof plan, plan));
    puts(plan);
    for (double omega = 10; omega <= 1000; omega *= 10) {
        kmg_report report;
        double error = 0;
        a = assemble(omega, b);
        check(kmg_solver_refresh(solver, a));
        kmg_matrix_destroy(a);
        for (int i = 0; i < N; i++)
            x[i] = 0;
        check(kmg_solver_solve(solver, KMG_COMPLEX, N, b, x, &report));
        for (int i = 0; i < N; i++)
            error = fmax(error, cabs(x[i] - exact(i)));
        printf("omega %4.0f: %s after %d iterations, error %.1e\n", omega, report.stop_reason,
               (int)report.iterations, error);
        failures += error > 1e-8 || report.iterations > 15;
    }
    kmg_solver_destroy(solver);
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
