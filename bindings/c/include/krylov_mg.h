/* krylov-mg: Krylov solvers with multigrid preconditioners for real and complex sparse systems.
 *
 * Errors.  A function that can fail returns KMG_OK or an error code, and kmg_last_error() gives the
 * cause. A create function that fails stores NULL.
 *
 * Ownership.  No function keeps a pointer that it is given, but for a callback's context. So arrays
 * may be freed and handles destroyed in any order. Destroying NULL does nothing.
 *
 * Vectors.  They are arrays of `length` doubles (KMG_REAL) or of `length` pairs of doubles, real
 * part first (KMG_COMPLEX): `double _Complex`, `std::complex<double>` or
 * `complex(c_double_complex)`. A real object takes vectors of both kinds, and a complex object only
 * complex ones. An input and an output must not overlap.
 *
 * Threads.  Any number of threads may use a handle that is passed as const. Calls on one
 * kmg_multigrid take turns. A call on a kmg_solver that is busy fails with KMG_ERROR_OTHER.
 */
#ifndef KRYLOV_MG_H
#define KRYLOV_MG_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Status codes. Later versions may add more. */
enum {
    KMG_OK = 0,
    KMG_ERROR_NOT_CONVERGED = 1, /* x holds the best iterate, and the report is filled in */
    KMG_ERROR_INVALID = 2,       /* a null pointer, an unknown name, a value out of range */
    KMG_ERROR_SHAPE = 3,         /* sizes that have to agree do not */
    KMG_ERROR_NON_FINITE = 4,    /* a NaN or an infinity */
    KMG_ERROR_SINGULAR = 5,      /* a diagonal entry or a matrix cannot be inverted */
    KMG_ERROR_UNSUPPORTED = 6,   /* the method does not handle this input */
    KMG_ERROR_TOO_LARGE = 7,     /* the input exceeds a limit, or the memory that is left */
    KMG_ERROR_OTHER = 8,         /* see the message */
    KMG_ERROR_INTERNAL = 9       /* a bug in the library; destroy the handle that was in use */
};

/* Scalar types and index types. The values differ, so that swapped arguments are caught. */
enum { KMG_REAL = 101, KMG_COMPLEX = 102 };
enum { KMG_INT32 = 32, KMG_INT64 = 64 };

/* What is solved: Ax = b, or the same with the transpose or the conjugate transpose of A. */
enum { KMG_PLAIN = 201, KMG_TRANSPOSE = 202, KMG_ADJOINT = 203 };

/* The symmetry of an operator that is a callback. */
enum { KMG_GENERAL = 301, KMG_SYMMETRIC = 302, KMG_HERMITIAN = 303 };

typedef struct kmg_options kmg_options;
typedef struct kmg_matrix kmg_matrix;
typedef struct kmg_hierarchy kmg_hierarchy;
typedef struct kmg_multigrid kmg_multigrid;
typedef struct kmg_solver kmg_solver;
typedef struct kmg_sweep kmg_sweep;

/* The library's version, such as "0.1.0". */
const char *kmg_version(void);

/* The cause of this thread's last error, in UTF-8; "" if there was none. The text lasts until the
 * thread's next error. */
const char *kmg_last_error(void);

/* ---- Options ----------------------------------------------------------------------------------
 * An option that is set is obeyed exactly, and what is left out is chosen. Each create function
 * reads the options that concern it, so one set serves them all. NULL leaves everything out.
 *
 * BEGIN generated from the table of settings
 *   method             The iterative method: stationary, gmres, bicgstab, cg
 *   preconditioner     The preconditioner; v is V(1,1) and v10 is V(1,0): none, jacobi, ilu,
 *                      direct, v, v10, variable-v, w, f, additive, shifted, wave, auxiliary-space,
 *                      schwarz, block
 *   smoother           The smoother of a multilevel preconditioner: gauss-seidel, multicolor,
 *                      jacobi, richardson, normal, ilu0, ilu, chebyshev, schwarz, upwind, gmres,
 *                      hiptmair
 *   damping            The damping of the smoother or, without one, of the stationary iteration
 *   sweeps             The sweeps on each side of the coarse correction
 *   levels             The levels to use, from the finest [default: auto for a solve, otherwise
 *                      all]: auto, all, or a number
 *   precision          The precision inside a preconditioner; residuals are always in double
 *                      precision: double, mixed
 *   factorisation      The form of the block preconditioner [default: triangular]: diagonal,
 *                      triangular, full
 *   schur              What stands for the Schur complement in the block preconditioner: block,
 *                      diagonal, assembled, cahouet-chabard, commutator, augmented, columns
 *   tolerance          The relative residual to reach [default: 1e-8, or the rounding floor of a
 *                      solve]
 *   atol               A residual norm that will do, whatever the right-hand side [default: 0]
 *   max_iterations     The most iterations [default: 1000, and 300 for each cell of a comparison]
 *   restart            The restart length of GMRES
 *   memory_budget      The memory for a factorisation or a GMRES basis that is chosen, not asked
 *                      for, such as 500MB or 2GiB [default: half of what the process may use]
 *   coarsening         The way to coarsen a matrix that comes without prolongations: aggregation
 *   strength           The share of a row's largest coupling from which one is strong [default: 0.2
 *                      to 0.4]
 *   block_size         The consecutive unknowns that belong to one node [default: 1]
 *   coarsest_unknowns  Coarsening stops at a level of at most this many unknowns [default: 500]
 * END generated
 */
int kmg_options_create(kmg_options **options);

/* Sets an option from text. The range of a number is checked by the function that reads it. */
int kmg_options_set(kmg_options *options, const char *name, const char *value);

/* Sets an option whose value is a number, whole or not. */
int kmg_options_set_number(kmg_options *options, const char *name, double value);

/* Adds a vector that the matrix nearly annihilates, for algebraic coarsening to represent. */
int kmg_options_add_near_null(kmg_options *options, int scalar_type, int64_t length,
                              const void *vector);

/* Copies the coordinates of `count` nodes, one point after another. With a gradient they are those
 * of the vertices. `dimension` is 2 or 3. */
int kmg_options_set_coordinates(kmg_options *options, int64_t count, int64_t dimension,
                                const double *points);

/* Copies a number for each of `count` unknowns that names its physical field. A solver makes each
 * field right by itself. Without them, it finds the fields from the matrix. */
int kmg_options_set_fields(kmg_options *options, int64_t count, const int64_t *fields);

/* For edge elements: the discrete gradient, with a row for each unknown and a column for every
 * vertex. Solvers and kmg_multigrid_create then take the auxiliary-space preconditioner, unless
 * another is named. The matrix may be destroyed afterwards. */
int kmg_options_set_gradient(kmg_options *options, const kmg_matrix *gradient);

/* For face elements: the discrete curl, with a row for each unknown and a column for every edge. The
 * gradient then has a row for each edge. */
int kmg_options_set_curl(kmg_options *options, const kmg_matrix *curl);

/* The term k^2 M of a wave problem, for edge elements and hierarchical bases. */
int kmg_options_set_mass(kmg_options *options, const kmg_matrix *mass);

/* Divides what is created with these options among the ranks of a communicator, which is given by
 * MPI_Comm_c2f(comm). It needs a library that was built with MPI=1. This and every call on a
 * hierarchy, preconditioner or solver of theirs is then collective, on this thread. A rank passes its
 * own consecutive rows of each matrix, with global columns, and its own part of each vector and of
 * the coordinates. All ranks get the same error, also where one passes NULL for a matrix that it
 * failed to create. Sweeps, callbacks and kmg_solver_set_operator are not distributed. */
int kmg_options_set_communicator(kmg_options *options, int64_t communicator);

void kmg_options_destroy(kmg_options *options);

/* ---- Matrices -------------------------------------------------------------------------------- */

/* Checks and copies a CSR matrix. `offsets` has rows + 1 integers of `index_type`, `columns` has
 * `nonzeros` of them, and `values` has `nonzeros` scalars. Offsets and columns count from `base`,
 * which is 0 or 1. The columns of a row may be in any order, and repeated ones are summed. */
int kmg_matrix_create(int64_t rows, int64_t cols, int64_t nonzeros, int index_type, int base,
                      const void *offsets, const void *columns, int scalar_type,
                      const void *values, kmg_matrix **matrix);

void kmg_matrix_destroy(kmg_matrix *matrix);

/* ---- Hierarchies ----------------------------------------------------------------------------- */

/* Forms the Galerkin coarse matrices from `count` prolongations, finest first. If `count` is 0, it
 * coarsens algebraically. The hierarchy is complex if anything that goes into it is. */
int kmg_hierarchy_create(const kmg_matrix *a, int64_t count, kmg_matrix *const *prolongations,
                         const kmg_options *options, kmg_hierarchy **hierarchy);

/* The number of levels. */
int kmg_hierarchy_levels(const kmg_hierarchy *hierarchy, int64_t *levels);

/* The unknowns of a level, on all ranks. Level 0 is the finest. */
int kmg_hierarchy_unknowns(const kmg_hierarchy *hierarchy, int64_t level, int64_t *unknowns);

void kmg_hierarchy_destroy(kmg_hierarchy *hierarchy);

/* ---- Preconditioners for the caller's own Krylov solver -------------------------------------- */

/* Sets up a multilevel preconditioner. The default is V(1,1) on all levels in double precision,
 * which is a fixed linear operator. Mixed precision, the cycle for waves and the smoother gmres
 * are not, and need a flexible Krylov method. */
int kmg_multigrid_create(const kmg_hierarchy *hierarchy, const kmg_options *options,
                         kmg_multigrid **multigrid);

/* Moves to a new matrix of the same size, and keeps the transfers. A complex matrix makes a real
 * preconditioner complex. */
int kmg_multigrid_refresh(kmg_multigrid *multigrid, const kmg_matrix *a);

/* z = Br, where B approximates the inverse of the matrix. */
int kmg_multigrid_apply(kmg_multigrid *multigrid, int scalar_type, int64_t length, const void *r,
                        void *z);

void kmg_multigrid_destroy(kmg_multigrid *multigrid);

/* ---- Solvers --------------------------------------------------------------------------------- */

/* How a solve went. The size is fixed: later versions take new fields from `reserved`. */
typedef struct kmg_report {
    int64_t iterations;
    int64_t operator_applications;
    int64_t preconditioner_applications;
    double relative_residual; /* |b - Ax| / |b|, recomputed from x */
    double setup_seconds;     /* the solver's own set-up, since it was created or refreshed */
    double solve_seconds;
    /* converged, max-iterations, stagnated, diverged, breakdown or interrupted */
    char stop_reason[32];
    double error_estimate; /* the relative error of x in the worst field; infinite if unknown */
    double backward_error; /* the residual over the size of its terms, likewise */
    int64_t reserved[6];
} kmg_report;

/* Is called after each iteration, and returns 0 to go on or anything else to stop. It must not
 * throw, jump out, destroy the solver, or touch b or x. */
typedef int (*kmg_monitor)(void *context, int64_t iteration, double relative_residual);

/* Sets up from the matrix alone. */
int kmg_solver_create(const kmg_matrix *a, const kmg_options *options, kmg_solver **solver);

/* Sets up for the finest matrix of a hierarchy. */
int kmg_solver_create_with_hierarchy(const kmg_hierarchy *hierarchy, const kmg_options *options,
                                     kmg_solver **solver);

/* y = Mx, for vectors of `length` scalars of the type that the solver was created with. It returns
 * 0, or anything else to end the solve with KMG_ERROR_OTHER. It runs on the thread of the solve, and
 * must not throw, jump out or call that solver. */
typedef int (*kmg_map)(void *context, int64_t length, const void *x, void *y);

/* Solves with the caller's preconditioner, or with none if that is NULL. The option `method` chooses
 * the Krylov method; the default is flexible GMRES. `context` has to outlive the solver. */
int kmg_solver_create_with_preconditioner(const kmg_matrix *a, int scalar_type,
                                          kmg_map precondition, void *context,
                                          const kmg_options *options, kmg_solver **solver);

/* The same for an operator without a matrix. Only cg and the adjoint need its `symmetry`. */
int kmg_solver_create_with_callbacks(int scalar_type, int64_t length, int symmetry, kmg_map apply,
                                     kmg_map precondition, void *context,
                                     const kmg_options *options, kmg_solver **solver);

/* Moves to a new matrix of the same size, and keeps the transfers and the plan while they suit it.
 * A complex matrix makes a real solver complex. */
int kmg_solver_refresh(kmg_solver *solver, const kmg_matrix *a);

/* Solves with `a` until the next refresh, and keeps the set-up as its preconditioner. */
int kmg_solver_set_operator(kmg_solver *solver, const kmg_matrix *a);

/* Solves Ax = b, starting from the x given: zero it if there is no guess. `report` may be NULL. It
 * is filled in when the status is KMG_OK or KMG_ERROR_NOT_CONVERGED. */
int kmg_solver_solve(kmg_solver *solver, int scalar_type, int64_t length, const void *b, void *x,
                     kmg_report *report);

/* The same with a monitor, which may be NULL. */
int kmg_solver_solve_monitored(kmg_solver *solver, int scalar_type, int64_t length, const void *b,
                               void *x, kmg_monitor monitor, void *context, kmg_report *report);

/* Solves for `count` right-hand sides that follow one another in b, with the matrix, its transpose or
 * its adjoint. `reports` is NULL or has room for `count`; the times in each are those of the whole
 * call. If a column does not converge, the others are still solved. */
int kmg_solver_solve_many(kmg_solver *solver, int operation, int scalar_type, int64_t length,
                          int64_t count, const void *b, void *x, kmg_report *reports);

/* Describes the method in use in one line, cut to `capacity` bytes with the terminating zero. */
int kmg_solver_plan(kmg_solver *solver, int64_t capacity, char *text);

/* The same, with a further line for each part of the method. */
int kmg_solver_plan_tree(kmg_solver *solver, int64_t capacity, char *text);

void kmg_solver_destroy(kmg_solver *solver);

/* ---- Sweeps -----------------------------------------------------------------------------------
 * A(w) x = b(w) for many values of w, where both are sums of terms with coefficients. A few values
 * are solved in full, and the others by projection. Each x meets the tolerance on its true residual.
 */
int kmg_sweep_create(int64_t count, const double *values, const kmg_options *options,
                     kmg_sweep **sweep);

/* Adds a matrix, with a coefficient for each value. */
int kmg_sweep_add_term(kmg_sweep *sweep, const kmg_matrix *a, int scalar_type,
                       const void *coefficients);

/* Adds a vector, with a coefficient for each value. Both are of `scalar_type`. */
int kmg_sweep_add_rhs(kmg_sweep *sweep, int scalar_type, int64_t length, const void *b,
                      const void *coefficients);

/* Adds the next prolongation, from the finest. */
int kmg_sweep_add_prolongation(kmg_sweep *sweep, const kmg_matrix *prolongation);

/* Gets the values in any order, each with its status. x and the report last until it returns: 0 to
 * go on, or anything else to stop. */
typedef int (*kmg_visitor)(void *context, int64_t index, int status, const void *x,
                           const kmg_report *report);

/* Hands each x to the visitor, as `scalar_type`. A value that fails does not stop the others, and its
 * status is returned after them. */
int kmg_sweep_run(const kmg_sweep *sweep, int scalar_type, kmg_visitor visitor, void *context);

void kmg_sweep_destroy(kmg_sweep *sweep);

#ifdef __cplusplus
}
#endif

#endif
