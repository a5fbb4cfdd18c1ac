# `make PETSC_DIR=… [PETSC_ARCH=…]` builds libkrylovmg.so for that PETSc, with its compiler and its MPI.

PROFILE ?= release
CARGO_TARGET_DIR ?= ../target

petsc := $(PETSC_DIR)$(if $(PETSC_ARCH),/$(PETSC_ARCH))
variables := $(petsc)/lib/petsc/conf/petscvariables
ifeq ($(wildcard $(variables)),)
$(error $(variables) is missing; set PETSC_DIR, and PETSC_ARCH if PETSc was not installed)
endif

# Including that file would overwrite PETSC_DIR and more.
variable = $(shell sed -n 's/^$(1) *= *//p' $(variables))
MPICC ?= $(call variable,CC)
has_mpi := $(shell grep -q 'define PETSC_HAVE_MPIUNI' $(petsc)/include/petscconf.h || echo yes)
CARGO_FLAGS ?= --package krylov-mg-petsc $(if $(has_mpi),--features mpi)
CFLAGS ?= -O2 -Wall -Wextra
# Cargo would compile the whole library again whenever they change.
unexport CFLAGS
archive := $(CARGO_TARGET_DIR)/$(PROFILE:dev=debug)/libkrylov_mg_petsc.a
OUTPUT ?= libkrylovmg.so

# PETSc closes its plug-ins at the end, while their threads still exist.
LDFLAGS += -Wl,-z,nodelete -Wl,--gc-sections -Wl,--exclude-libs,ALL

.PHONY: all clean

all:
	MPICC=$(MPICC) cargo build --locked --profile $(PROFILE) --target-dir $(CARGO_TARGET_DIR) $(CARGO_FLAGS)
	$(MPICC) $(CFLAGS) -fPIC -shared $(call variable,PETSC_CC_INCLUDES) krylovmg.c $(archive) -o $(OUTPUT) \
	    $(LDFLAGS) -L$(petsc)/lib -Wl,-rpath,$(abspath $(petsc)/lib) $(call variable,PETSC_LIB_BASIC) -lpthread -ldl -lm

clean:
	rm -f $(OUTPUT)
