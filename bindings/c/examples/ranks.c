/* A complex diffusion problem whose rows are divided among MPI ranks. It needs a library built with MPI=1. */
#include <complex.h>
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <krylov_mg.h>

enum { SIDE = 100, UNKNOWNS = SIDE * SIDE };

static void expect(int status, int expected) {
    if (status != expected) {
        fprintf(stderr, "status %d, not %d: %s\n", status, expected, kmg_last_error());
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

/* The rows from `first` on of the five-point Laplacian plus `shift`, with global columns. b is their sums. */
static kmg_matrix *own_rows(int first, int rows, double complex shift, double complex *b) {
    int32_t *offsets = calloc(rows + 1, sizeof *offsets), *columns = calloc(5 * rows, sizeof *columns), count = 0;
    double complex *values = calloc(5 * rows, sizeof *values);
    for (int row = 0; row < rows; row++) {
        int node = first + row, x = node % SIDE;
        int neighbours[] = {node, node - SIDE, node + SIDE, x > 0 ? node - 1 : -1, x < SIDE - 1 ? node + 1 : -1};
        b[row] = 0;
        for (int k = 0; k < 5; k++) {
            if (neighbours[k] >= 0 && neighbours[k] < UNKNOWNS) {
                columns[count] = neighbours[k];
                b[row] += values[count++] = k == 0 ? 4 + shift : -1;
            }
        }
        offsets[row + 1] = count;
    }
    kmg_matrix *a;
    expect(kmg_matrix_create(rows, UNKNOWNS, count, KMG_INT32, 0, offsets, columns, KMG_COMPLEX, values, &a), KMG_OK);
    free(offsets), free(columns), free(values);
    return a;
}

int main(int argc, char **argv) {
    int rank, size;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    int first = UNKNOWNS * rank / size, rows = UNKNOWNS * (rank + 1) / size - first;
    double complex *b = calloc(rows, sizeof *b), *x = calloc(rows, sizeof *x);

    kmg_options *options;
    kmg_solver *solver = NULL;
    expect(kmg_options_create(&options), KMG_OK);
    expect(kmg_options_set_communicator(options, MPI_Comm_c2f(MPI_COMM_WORLD)), KMG_OK);
    for (int step = 1; step <= 2; step++) {
        kmg_report report;
        kmg_matrix *a = own_rows(first, rows, 1e-3 * step * I, b);
        expect(solver ? kmg_solver_refresh(solver, a) : kmg_solver_create(a, options, &solver), KMG_OK);
        memset(x, 0, rows * sizeof *x);
        expect(kmg_solver_solve(solver, KMG_COMPLEX, rows, b, x, &report), KMG_OK);
        for (int row = 0; row < rows; row++) expect(cabs(x[row] - 1) < 1e-5, 1);
        if (rank == 0) printf("step %d: %d iterations on %d ranks\n", step, (int)report.iterations, size);

        /* What goes wrong on one rank is the same error on all. */
        expect(kmg_solver_refresh(solver, rank == size - 1 ? NULL : a), KMG_ERROR_INVALID);
        expect(kmg_solver_solve(solver, KMG_COMPLEX, rows, rank == 0 ? NULL : b, x, NULL), KMG_ERROR_INVALID);
        b[0] = rank == 0 ? NAN : b[0];
        expect(kmg_solver_solve(solver, KMG_COMPLEX, rows, b, x, NULL), KMG_ERROR_NON_FINITE);
        kmg_matrix_destroy(a);
    }
    kmg_solver_destroy(solver);
    kmg_options_destroy(options);
    free(b), free(x);
    return MPI_Finalize();
}
