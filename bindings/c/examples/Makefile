# Builds the examples against an installed krylov-mg, which pkg-config has to find.

BUILD ?= build
# The pkg-config name of a PETSc with complex scalars.
PETSC ?= PETSc
CFLAGS ?= -std=c99 -O1 -g -Wall -Wextra -Werror
FFLAGS ?= -std=f2018 -O1 -Wall -Werror

cflags = $(shell pkg-config --cflags krylov-mg)
shared = $(shell pkg-config --libs krylov-mg) -Wl,-rpath,$(shell pkg-config --variable=libdir krylov-mg)
# Given both libraries, the linker takes the shared one unless the archive is named.
static = $(patsubst -lkrylov_mg,-l:libkrylov_mg.a,$(shell pkg-config --static --libs krylov-mg))

.PHONY: all
all: $(addprefix $(BUILD)/,sweep sweep_static many diffusion petsc_shell)

$(BUILD)/sweep $(BUILD)/many: $(BUILD)/%: %.c | $(BUILD)
	$(CC) $(CFLAGS) -pedantic $(cflags) $< -o $@ $(shared) -lm

$(BUILD)/sweep_static: sweep.c | $(BUILD)
	$(CC) $(CFLAGS) -pedantic $(cflags) $< -o $@ -Wl,--gc-sections $(static)

$(BUILD)/diffusion: diffusion.f90 | $(BUILD)
	gfortran $(FFLAGS) -I $(shell pkg-config --variable=includedir krylov-mg) $< -o $@ $(shared)

$(BUILD)/petsc_shell: petsc_shell.c | $(BUILD)
	mpicc $(CFLAGS) $(cflags) $(shell pkg-config --cflags $(PETSC)) $< -o $@ $(shared) \
	    $(shell pkg-config --libs $(PETSC)) -lm

# Not among all, since it needs a library that was built with MPI=1.
$(BUILD)/ranks: ranks.c | $(BUILD)
	mpicc $(CFLAGS) $(cflags) $< -o $@ $(shared) -lm

$(BUILD):
	mkdir -p $@
