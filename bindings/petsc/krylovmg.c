/* The PETSc preconditioner "krylovmg". docs/petsc.md is its manual. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#include "krylovmg.h"

#if PETSC_VERSION_LT(3, 18, 0) || !defined(PETSC_USE_REAL_DOUBLE)
#error "krylovmg needs PETSc 3.18 or later, in double precision"
#endif
#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
#else
typedef PetscOptionItems OptionItems;
#endif

/* The largest block that is taken for a node. */
#define MOST_COMPONENTS 64

/* What a set-up has read besides the matrix. A refresh needs it unchanged. */
typedef struct {
  PetscObjectId    near_null, gradient, curl, mass;
  PetscObjectState gradient_state, curl_state, mass_state;
  PetscInt64       block_size;
} Inputs;

typedef struct {
  KrylovMGState *state;
  Mat            gradient, curl;
  PetscInt       dimension, point_count;
  PetscReal     *points;
  Inputs         inputs;
  PetscBool      can_refresh;
  KrylovMGMethod method; /* during a solve of the PC's own KSP */
  PetscReal      tolerance;
} KrylovMG;

/* A matrix that lends its rows. */
typedef struct {
  Mat          local;
  KrylovMGRows rows;
} Loan;

static PetscErrorCode Check(PC pc, KrylovMGStatus status)
{
  static const PetscErrorCode codes[] = {
    [KRYLOVMG_NOT_CONVERGED] = PETSC_ERR_NOT_CONVERGED, [KRYLOVMG_INVALID] = PETSC_ERR_ARG_WRONG,
    [KRYLOVMG_SHAPE] = PETSC_ERR_ARG_SIZ,               [KRYLOVMG_NON_FINITE] = PETSC_ERR_FP,
    [KRYLOVMG_SINGULAR] = PETSC_ERR_MAT_LU_ZRPVT,       [KRYLOVMG_UNSUPPORTED] = PETSC_ERR_SUP,
    [KRYLOVMG_TOO_LARGE] = PETSC_ERR_ARG_OUTOFRANGE,    [KRYLOVMG_OTHER] = PETSC_ERR_LIB,
  };
  KrylovMG *own = (KrylovMG *)pc->data;

  PetscFunctionBegin;
  PetscCheck(status == KRYLOVMG_OK, PetscObjectComm((PetscObject)pc), codes[status], "krylovmg: %s", krylovmg_text(own->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEntries(Mat matrix, const char *name)
{
  MPI_Comm  comm;
  PetscBool is_opaque, is_own_assembled;

  PetscFunctionBegin;
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectGetComm((PetscObject)matrix, &comm));
  /* PETSc would convert these by a product with each unit vector. */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &is_opaque, MATSHELL, MATPYTHON, MATMFFD, MATSCHURCOMPLEMENT, ""));
  PetscCheck(!is_opaque, comm, PETSC_ERR_SUP, "krylovmg: %s is of type %s, which has no entries; give an assembled one", name, ((PetscObject)matrix)->type_name);
  PetscCall(MatAssembled(matrix, &is_own_assembled));
  /* One rank alone may have set a value since the last assembly. */
  int is_assembled = is_own_assembled;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_assembled, 1, MPI_INT, MPI_MIN, comm));
  PetscCheck(is_assembled, comm, PETSC_ERR_ARG_WRONGSTATE, "krylovmg: %s is not assembled; call MatAssemblyBegin() and MatAssemblyEnd()", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Borrow(Mat matrix, Loan *loan)
{
  PetscBool          is_seq, is_mpi, is_done;
  PetscInt           rows, columns;
  const PetscInt    *offsets, *indices;
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)matrix, MATSEQAIJ, &is_seq));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)matrix, MATMPIAIJ, &is_mpi));
  if (!is_seq && !is_mpi) {
    Mat converted;

    PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, &converted));
    PetscCall(Borrow(converted, loan));
    PetscCall(MatDestroy(&converted));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (is_mpi) {
    PetscCall(MatMPIAIJGetLocalMat(matrix, MAT_INITIAL_MATRIX, &loan->local));
  } else {
    PetscCall(PetscObjectReference((PetscObject)matrix));
    loan->local = matrix;
  }
  PetscCall(MatGetSize(matrix, NULL, &columns));
  PetscCall(MatGetRowIJ(loan->local, 0, PETSC_FALSE, PETSC_FALSE, &rows, &offsets, &indices, &is_done));
  PetscCheck(is_done, PETSC_COMM_SELF, PETSC_ERR_SUP, "krylovmg: the matrix does not show its rows");
  PetscCall(MatSeqAIJGetArrayRead(loan->local, &values));
  loan->rows = (KrylovMGRows){(size_t)rows, (size_t)columns, sizeof(PetscInt) == 8, offsets, indices, values};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveBack(Loan *loan)
{
  const PetscInt    *offsets = loan->rows.offsets, *indices = loan->rows.indices;
  const PetscScalar *values  = loan->rows.values;
  PetscInt           rows;
  PetscBool          is_done;

  PetscFunctionBegin;
  if (!loan->local) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSeqAIJRestoreArrayRead(loan->local, &values));
  PetscCall(MatRestoreRowIJ(loan->local, 0, PETSC_FALSE, PETSC_FALSE, &rows, &offsets, &indices, &is_done));
  PetscCall(MatDestroy(&loan->local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix that is composed under this name with the PC or with its matrix, if any. */
static PetscErrorCode Attached(PC pc, const char *name, Mat *matrix)
{
  PetscObject object;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, name, &object));
  if (!object) PetscCall(PetscObjectQuery((PetscObject)pc->pmat, name, &object));
  PetscCheck(!object || object->classid == MAT_CLASSID, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "krylovmg: %s has to be a Mat", name);
  *matrix = (Mat)object;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constant alone is left out, since that is what the coarsening assumes, and in each component. */
static PetscErrorCode CopyNearNull(MatNullSpace space, size_t rows, size_t *count, PetscScalar **copy)
{
  PetscBool  has_constant = PETSC_FALSE;
  PetscInt   given        = 0;
  const Vec *vectors      = NULL;

  PetscFunctionBegin;
  if (space) PetscCall(MatNullSpaceGetVecs(space, &has_constant, &given, &vectors));
  *count = given ? (size_t)given + has_constant : 0;
  PetscCall(PetscMalloc1(*count * rows, copy));
  for (size_t k = 0; k < (size_t)given; k++) {
    const PetscScalar *values;
    PetscInt           length;

    PetscCall(VecGetLocalSize(vectors[k], &length));
    PetscCall(VecGetArrayRead(vectors[k], &values));
    /* A vector that does not fit is refused on all ranks, as one that is not finite. */
    for (size_t row = 0; row < rows; row++) (*copy)[k * rows + row] = (size_t)length == rows ? values[row] : NAN;
    PetscCall(VecRestoreArrayRead(vectors[k], &values));
  }
  for (size_t place = (size_t)given * rows; place < *count * rows; place++) (*copy)[place] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_KrylovMG(PC pc)
{
  KrylovMG      *own = (KrylovMG *)pc->data;
  Mat            gradient = own->gradient, curl = own->curl, mass;
  MatNullSpace   near_null;
  Loan           a = {0}, g = {0}, c = {0}, m = {0};
  Inputs         inputs = {0};
  PetscInt       block_size;
  PetscBool      is_same;
  KrylovMGStatus status;

  PetscFunctionBegin;
  /* After an error, PETSc would take the set-up for the matrix before as this one's. It sets this again after a success. */
  pc->setupcalled = PETSC_FALSE;
  if (!gradient) PetscCall(Attached(pc, "krylovmg_gradient", &gradient));
  if (!curl) PetscCall(Attached(pc, "krylovmg_curl", &curl));
  PetscCall(Attached(pc, "krylovmg_mass", &mass));
  PetscCall(CheckEntries(pc->pmat, "the matrix to precondition with"));
  PetscCall(CheckEntries(gradient, "the discrete gradient"));
  PetscCall(CheckEntries(curl, "the discrete curl"));
  PetscCall(CheckEntries(mass, "the mass matrix"));
  PetscCall(MatGetNearNullSpace(pc->pmat, &near_null));
  PetscCall(MatGetBlockSize(pc->pmat, &block_size));
  inputs.block_size = block_size <= MOST_COMPONENTS ? block_size : 1;
  if (near_null) inputs.near_null = ((PetscObject)near_null)->id;
  if (gradient) inputs.gradient = ((PetscObject)gradient)->id, inputs.gradient_state = ((PetscObject)gradient)->state;
  if (curl) inputs.curl = ((PetscObject)curl)->id, inputs.curl_state = ((PetscObject)curl)->state;
  if (mass) inputs.mass = ((PetscObject)mass)->id, inputs.mass_state = ((PetscObject)mass)->state;
  PetscCall(PetscMemcmp(&inputs, &own->inputs, sizeof inputs, &is_same));

  /* One rank alone may have touched an object. */
  int refreshes = own->can_refresh && is_same && pc->flag == SAME_NONZERO_PATTERN;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &refreshes, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  own->can_refresh = PETSC_FALSE;
  if (!refreshes) krylovmg_reset(own->state);

  PetscCall(Borrow(pc->pmat, &a));
  if (refreshes) {
    status = krylovmg_refresh(own->state, &a.rows);
  } else {
    MPI_Comm     comm = PetscObjectComm((PetscObject)pc->pmat);
    PetscMPIInt  size;
    PetscScalar *vectors;
    size_t       count = 0;

    PetscCallMPI(MPI_Comm_size(comm, &size));
    if (gradient) PetscCall(Borrow(gradient, &g));
    if (curl) PetscCall(Borrow(curl, &c));
    if (mass) PetscCall(Borrow(mass, &m));
    PetscCall(CopyNearNull(near_null, a.rows.rows, &count, &vectors));
    KrylovMGSystem system = {
      .is_complex      = PetscDefined(USE_COMPLEX),
      .is_distributed  = size > 1,
      .communicator    = MPI_Comm_c2f(comm),
      .a               = &a.rows,
      .gradient        = gradient ? &g.rows : NULL,
      .curl            = curl ? &c.rows : NULL,
      .mass            = mass ? &m.rows : NULL,
      .block_size      = (size_t)inputs.block_size,
      .near_null_count = count,
      .near_null       = vectors,
      .dimension       = (size_t)own->dimension,
      .point_count     = (size_t)own->point_count,
      .points          = own->points,
    };
    status = krylovmg_read(own->state, &system);
    PetscCall(PetscFree(vectors));
  }
  PetscCall(GiveBack(&a));
  PetscCall(GiveBack(&g));
  PetscCall(GiveBack(&c));
  PetscCall(GiveBack(&m));
  /* The copies of the rows have made room for the levels. */
  if (!refreshes && status == KRYLOVMG_OK) status = krylovmg_set_up(own->state);
  PetscCall(Check(pc, status));
  own->inputs      = inputs;
  own->can_refresh = PETSC_TRUE;
  pc->failedreason = PC_NOERROR;
  PetscCall(PetscInfo(pc, "%s\n", refreshes ? "Refreshed the levels" : "Set up new levels"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(PC pc)
{
  KrylovMG    *own = (KrylovMG *)pc->data;
  MatNullSpace of_system, of_preconditioner;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(pc->mat, &of_system));
  PetscCall(MatGetNullSpace(pc->pmat, &of_preconditioner));
  PetscCall(Check(pc, krylovmg_prepare(own->state, own->method, own->tolerance, of_system || of_preconditioner)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the PC's own KSP calls this. A composite or a shell applies the PC without. */
static PetscErrorCode PCPreSolve_KrylovMG(PC pc, KSP ksp, Vec b, Vec x)
{
  KrylovMG *own = (KrylovMG *)pc->data;
  PetscBool is_flexible, is_preonly, is_linear;
  /* PETSc indents and prefixes the KSPs that it makes for a preconditioner. */
  bool is_inner = ((PetscObject)ksp)->tablevel > 0 && ((PetscObject)ksp)->prefix;

  PetscFunctionBegin;
  (void)b, (void)x;
  /* PETSc takes solves that have ended in an error for nested ones, and would refuse all after two of them. */
  pc->presolvedone = 1;
  PetscCall(PCSetUp(pc));
  /* A failure for another right-hand side says nothing of this one. */
  pc->failedreason = PC_NOERROR;
  ksp->reason      = KSP_CONVERGED_ITERATING;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &is_flexible, KSPFGMRES, KSPPIPEFGMRES, KSPGCR, KSPPIPEGCR, KSPFCG, KSPPIPEFCG, KSPFBCGS, KSPFBCGSR, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &is_preonly, KSPPREONLY, "none", ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &is_linear, KSPPREONLY, "none", KSPRICHARDSON, KSPCHEBYSHEV, ""));
  PetscCall(KSPGetTolerances(ksp, &own->tolerance, NULL, NULL, NULL));
  if (is_flexible) own->method = KRYLOVMG_FLEXIBLE;
  else if (is_preonly && !is_inner) own->method = KRYLOVMG_NO_METHOD;
  else own->method = is_linear ? KRYLOVMG_UNSEEN : KRYLOVMG_FIXED;
  PetscCall(Prepare(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCPostSolve_KrylovMG(PC pc, KSP ksp, Vec b, Vec x)
{
  PetscFunctionBegin;
  (void)ksp, (void)b, (void)x;
  ((KrylovMG *)pc->data)->method = KRYLOVMG_UNSEEN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, bool transposed, Vec r, Vec z)
{
  KrylovMG          *own = (KrylovMG *)pc->data;
  const PetscScalar *input;
  PetscScalar       *output;
  PetscInt           length;

  PetscFunctionBegin;
  PetscCall(Prepare(pc));
  PetscCall(VecGetLocalSize(r, &length));
  PetscCall(VecGetArrayRead(r, &input));
  PetscCall(VecGetArrayWrite(z, &output));
  KrylovMGStatus status = krylovmg_apply(own->state, transposed, (size_t)length, input, output);
  /* As with PETSc's own, an inner solve that fails ends the outer one with KSP_DIVERGED_PC_FAILED. */
  bool has_failed = (status == KRYLOVMG_NOT_CONVERGED || status == KRYLOVMG_NON_FINITE) && !pc->erroriffailure;
  for (PetscInt row = 0; has_failed && row < length; row++) output[row] = INFINITY;
  PetscCall(VecRestoreArrayWrite(z, &output));
  PetscCall(VecRestoreArrayRead(r, &input));
  if (has_failed) {
    pc->failedreason = PC_SUBPC_ERROR;
    PetscCall(PetscInfo(pc, "%s\n", krylovmg_text(own->state)));
  } else {
    PetscCall(Check(pc, status));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_KrylovMG(PC pc, Vec r, Vec z)
{
  return Apply(pc, false, r, z);
}

static PetscErrorCode PCApplyTranspose_KrylovMG(PC pc, Vec r, Vec z)
{
  return Apply(pc, true, r, z);
}

/* Makes the next use set up anew. */
static void Outdate(PC pc)
{
  ((KrylovMG *)pc->data)->can_refresh = PETSC_FALSE;
  pc->setupcalled                     = PETSC_FALSE;
}

static PetscErrorCode PCSetFromOptions_KrylovMG(PC pc, OptionItems PetscOptionsObject)
{
  KrylovMG   *own = (KrylovMG *)pc->data;
  const char *option, *help;
  bool        has_changed = false;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "krylovmg options");
  for (size_t index = 0; krylovmg_setting(index, &option, &help); index++) {
    char      value[256] = "";
    PetscBool is_set;

    PetscCall(PetscOptionsString(option, help, "None", "", value, sizeof value, &is_set));
    if (is_set) PetscCall(Check(pc, krylovmg_set(own->state, index, value, &has_changed)));
  }
  PetscOptionsHeadEnd();
  if (has_changed) Outdate(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_KrylovMG(PC pc, PetscViewer viewer)
{
  PetscBool is_ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (!is_ascii) PetscFunctionReturn(PETSC_SUCCESS);
  for (const char *line = krylovmg_view(((KrylovMG *)pc->data)->state); *line;) {
    int length = (int)strcspn(line, "\n");

    PetscCall(PetscViewerASCIIPrintf(viewer, "  %.*s\n", length, line));
    line += length + (line[length] == '\n');
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetCoordinates_KrylovMG(PC pc, PetscInt dimension, PetscInt count, PetscReal *points)
{
  KrylovMG *own = (KrylovMG *)pc->data;

  PetscFunctionBegin;
  PetscCheck(dimension >= 0 && count >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "krylovmg: the dimension or the number of points is negative");
  PetscCall(PetscFree(own->points));
  PetscCall(PetscMalloc1(dimension * count, &own->points));
  PetscCall(PetscArraycpy(own->points, points, dimension * count));
  own->dimension   = dimension;
  own->point_count = count;
  Outdate(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(PC pc, Mat given, Mat *kept)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)given));
  PetscCall(MatDestroy(kept));
  *kept = given;
  Outdate(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetDiscreteGradient_KrylovMG(PC pc, Mat gradient)
{
  return Keep(pc, gradient, &((KrylovMG *)pc->data)->gradient);
}

static PetscErrorCode PCSetDiscreteCurl_KrylovMG(PC pc, Mat curl)
{
  return Keep(pc, curl, &((KrylovMG *)pc->data)->curl);
}

static PetscErrorCode PCBDDCSetDiscreteGradient_KrylovMG(PC pc, Mat gradient, PetscInt order, PetscInt field, PetscBool is_global, PetscBool is_conforming)
{
  (void)order, (void)field, (void)is_global, (void)is_conforming;
  return PCSetDiscreteGradient_KrylovMG(pc, gradient);
}

static PetscErrorCode PCReset_KrylovMG(PC pc)
{
  KrylovMG *own = (KrylovMG *)pc->data;

  PetscFunctionBegin;
  krylovmg_reset(own->state);
  PetscCall(MatDestroy(&own->gradient));
  PetscCall(MatDestroy(&own->curl));
  PetscCall(PetscFree(own->points));
  *own = (KrylovMG){.state = own->state};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_KrylovMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_KrylovMG(pc));
  krylovmg_destroy(((KrylovMG *)pc->data)->state);
  PetscCall(PetscFree(pc->data));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCHYPRESetDiscreteGradient_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCHYPRESetDiscreteCurl_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCBDDCSetDiscreteGradient_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCCreate_KrylovMG(PC pc)
{
  KrylovMG *own;

  PetscFunctionBegin;
  PetscCall(PetscNew(&own));
  own->state              = krylovmg_create();
  pc->data                = own;
  pc->ops->setup          = PCSetUp_KrylovMG;
  pc->ops->presolve       = PCPreSolve_KrylovMG;
  pc->ops->postsolve      = PCPostSolve_KrylovMG;
  pc->ops->apply          = PCApply_KrylovMG;
  pc->ops->applytranspose = PCApplyTranspose_KrylovMG;
  pc->ops->setfromoptions = PCSetFromOptions_KrylovMG;
  pc->ops->view           = PCView_KrylovMG;
  pc->ops->reset          = PCReset_KrylovMG;
  pc->ops->destroy        = PCDestroy_KrylovMG;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", PCSetCoordinates_KrylovMG));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCHYPRESetDiscreteGradient_C", PCSetDiscreteGradient_KrylovMG));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCHYPRESetDiscreteCurl_C", PCSetDiscreteCurl_KrylovMG));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCBDDCSetDiscreteGradient_C", PCBDDCSetDiscreteGradient_KrylovMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc calls this when it loads the library. */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_krylovmg(void)
{
  PetscDataType scalar;
  PetscBool     is_known;
  PetscInt      major = 0, minor = 0, subminor = 0, release = 0;
  size_t        index_size;

  PetscFunctionBegin;
  PetscCall(PetscDataTypeFromString("SCALAR", &scalar, &is_known));
  PetscCall(PetscDataTypeGetSize(PETSC_INT, &index_size));
  PetscCheck(scalar == PETSC_SCALAR && index_size == sizeof(PetscInt), PETSC_COMM_SELF, PETSC_ERR_LIB, "krylovmg was built for a PETSc with other scalars or indices; build it again with this one's PETSC_DIR");
  PetscCall(PetscGetVersionNumber(&major, &minor, &subminor, &release));
  PetscCheck(major == PETSC_VERSION_MAJOR && minor == PETSC_VERSION_MINOR, PETSC_COMM_SELF, PETSC_ERR_LIB, "krylovmg was built for PETSc %d.%d; build it again with this one's PETSC_DIR", PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR);
  PetscCall(PCRegister("krylovmg", PCCreate_KrylovMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}
