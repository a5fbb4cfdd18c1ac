/* Our V-cycle as a PCSHELL inside PETSc's GMRES, on one process. */
#include <petscksp.h>

#include <krylov_mg.h>

#if !defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "this example needs a PETSc with double-precision complex scalars"
#endif

#define CallKmg(call) \
    PetscCheck((call) == KMG_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "%s", kmg_last_error())

static PetscErrorCode ConvertMatrix(Mat A, kmg_matrix **a)
{
    const int index_type = sizeof(PetscInt) == 8 ? KMG_INT64 : KMG_INT32;
    const PetscInt *offsets, *columns;
    const PetscScalar *values;
    PetscInt n;
    PetscBool done;

    PetscFunctionBeginUser;
    PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &n, &offsets, &columns, &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "the matrix must be MATSEQAIJ");
    PetscCall(MatSeqAIJGetArrayRead(A, &values));
    CallKmg(kmg_matrix_create(n, n, offsets[n], index_type, 0, offsets, columns, KMG_COMPLEX,
                              values, a));
    PetscCall(MatSeqAIJRestoreArrayRead(A, &values));
    PetscCall(MatRestoreRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &n, &offsets, &columns, &done));
    PetscFunctionReturn(0);
}

/* PETSc calls this again whenever the matrix has changed, and then the transfers are kept. */
static PetscErrorCode SetUpCycle(PC pc)
{
    kmg_multigrid *cycle;
    kmg_matrix *a = NULL;
    Mat A;

    PetscFunctionBeginUser;
    PetscCall(PCShellGetContext(pc, &cycle));
    PetscCall(PCGetOperators(pc, NULL, &A));
    PetscCall(ConvertMatrix(A, &a));
    if (cycle) {
        CallKmg(kmg_multigrid_refresh(cycle, a));
    } else {
        kmg_hierarchy *hierarchy;
        CallKmg(kmg_hierarchy_create(a, 0, NULL, NULL, &hierarchy));
        CallKmg(kmg_multigrid_create(hierarchy, NULL, &cycle));
        kmg_hierarchy_destroy(hierarchy);
        PetscCall(PCShellSetContext(pc, cycle));
    }
    kmg_matrix_destroy(a);
    PetscFunctionReturn(0);
}

static PetscErrorCode ApplyCycle(PC pc, Vec r, Vec z)
{
    kmg_multigrid *cycle;
    const PetscScalar *input;
    PetscScalar *output;
    PetscInt n;

    PetscFunctionBeginUser;
    PetscCall(PCShellGetContext(pc, &cycle));
    PetscCall(VecGetLocalSize(r, &n));
    PetscCall(VecGetArrayRead(r, &input));
    PetscCall(VecGetArrayWrite(z, &output));
    CallKmg(kmg_multigrid_apply(cycle, KMG_COMPLEX, n, input, output));
    PetscCall(VecRestoreArrayWrite(z, &output));
    PetscCall(VecRestoreArrayRead(r, &input));
    PetscFunctionReturn(0);
}

static PetscErrorCode DestroyCycle(PC pc)
{
    kmg_multigrid *cycle;

    PetscFunctionBeginUser;
    PetscCall(PCShellGetContext(pc, &cycle));
    kmg_multigrid_destroy(cycle);
    PetscFunctionReturn(0);
}

/* The five-point Laplacian on m x m nodes. */
static PetscErrorCode CreateLaplacian(PetscInt m, Mat *A)
{
    PetscFunctionBeginUser;
    PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, m * m, m * m, 5, NULL, A));
    for (PetscInt row = 0; row < m * m; row++) {
        /* PETSc skips negative columns. */
        PetscInt columns[] = {row, row % m ? row - 1 : -1, (row + 1) % m ? row + 1 : -1, row - m,
                              row + m < m * m ? row + m : -1};
        PetscScalar values[] = {4, -1, -1, -1, -1};
        PetscCall(MatSetValues(*A, 1, &row, 5, columns, values, INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
    PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
    Mat A;
    Vec exact, b, x;
    KSP ksp;
    PC pc;

    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(CreateLaplacian(100, &A));
    PetscCall(MatCreateVecs(A, &x, &b));
    PetscCall(VecDuplicate(x, &exact));
    PetscCall(VecSetRandom(exact, NULL));

    PetscCall(KSPCreate(PETSC_COMM_SELF, &ksp));
    PetscCall(KSPSetType(ksp, KSPGMRES));
    PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 100));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetName(pc, "krylov-mg V(1,1)"));
    PetscCall(PCShellSetSetUp(pc, SetUpCycle));
    PetscCall(PCShellSetApply(pc, ApplyCycle));
    PetscCall(PCShellSetDestroy(pc, DestroyCycle));
    PetscCall(KSPSetFromOptions(ksp));

    for (int step = 1; step <= 2; step++) {
        PetscInt iterations;
        PetscReal error;
        PetscCall(MatShift(A, 0.01 * PETSC_i));
        PetscCall(MatMult(A, exact, b));
        PetscCall(KSPSetOperators(ksp, A, A));
        PetscCall(KSPSolve(ksp, b, x));
        PetscCall(KSPGetIterationNumber(ksp, &iterations));
        PetscCall(VecAXPY(x, -1, exact));
        PetscCall(VecNorm(x, NORM_INFINITY, &error));
        PetscCall(PetscPrintf(PETSC_COMM_SELF, "shift %d: %d iterations, error %.1e\n", step,
                              (int)iterations, (double)error));
        PetscCheck(error < 1e-7 && iterations <= 25, PETSC_COMM_SELF, PETSC_ERR_PLIB,
                   "the answer is wrong, or took too many iterations");
    }

    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&exact));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(MatDestroy(&A));
    PetscCall(PetscFinalize());
    return 0;
}
