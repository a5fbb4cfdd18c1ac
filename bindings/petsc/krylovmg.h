/* Between the plug-in's two halves; src/lib.rs is the other. It is no public interface. */
#ifndef KRYLOVMG_H
#define KRYLOVMG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum {
  KRYLOVMG_OK,
  KRYLOVMG_NOT_CONVERGED,
  KRYLOVMG_INVALID,
  KRYLOVMG_SHAPE,
  KRYLOVMG_NON_FINITE,
  KRYLOVMG_SINGULAR,
  KRYLOVMG_UNSUPPORTED,
  KRYLOVMG_TOO_LARGE,
  KRYLOVMG_OTHER
} KrylovMGStatus;

/* A rank's rows in CSR, with global columns that count from 0. The values are PetscScalars. */
typedef struct {
  size_t      rows, columns;
  bool        has_wide_indices;
  const void *offsets, *indices, *values;
} KrylovMGRows;

typedef struct {
  bool                is_complex, is_distributed;
  int64_t             communicator; /* its Fortran handle */
  const KrylovMGRows *a, *gradient, *curl, *mass; /* the last three may be NULL */
  size_t              block_size, near_null_count;
  const void         *near_null; /* this rank's part of each vector, one after another */
  size_t              dimension, point_count;
  const double       *points;
} KrylovMGSystem;

/* What the preconditioner's own KSP shows of the method that takes its results. */
typedef enum {
  KRYLOVMG_UNSEEN,   /* there is no such KSP, or it may pass them on to any method */
  KRYLOVMG_FLEXIBLE, /* it lets the preconditioner vary */
  KRYLOVMG_FIXED,    /* it takes the preconditioner for a matrix */
  KRYLOVMG_NO_METHOD /* they are the answer */
} KrylovMGMethod;

typedef struct KrylovMGState KrylovMGState;

KrylovMGState *krylovmg_create(void);
void           krylovmg_destroy(KrylovMGState *);
void           krylovmg_reset(KrylovMGState *);

/* The cause of the last error, and a description. Each lasts until the next call. */
const char *krylovmg_text(const KrylovMGState *);
const char *krylovmg_view(KrylovMGState *);

/* The settings are numbered from 0 until this returns false. */
bool           krylovmg_setting(size_t index, const char **option, const char **help);
KrylovMGStatus krylovmg_set(KrylovMGState *, size_t index, const char *value, bool *has_changed);

/* These are collective, and fail alike on all ranks. They keep no pointer. */
KrylovMGStatus krylovmg_read(KrylovMGState *, const KrylovMGSystem *);
KrylovMGStatus krylovmg_set_up(KrylovMGState *); /* for the system just read */
KrylovMGStatus krylovmg_refresh(KrylovMGState *, const KrylovMGRows *);
KrylovMGStatus krylovmg_prepare(KrylovMGState *, KrylovMGMethod, double tolerance, bool knows_null_space);
KrylovMGStatus krylovmg_apply(KrylovMGState *, bool transposed, size_t length, const void *r, void *z);

#endif
