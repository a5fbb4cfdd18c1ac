# `make` builds the libraries. `make install` copies them, and needs no Rust, so it can run as root.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
PROFILE ?= release
# If it is there, the Fortran module is installed compiled too.
GFORTRAN ?= gfortran
# MPI=1 builds with the MPI of mpicc, or of the wrapper that MPICC names.
CARGO_FLAGS ?= --package krylov-mg-c $(if $(filter 1,$(MPI)),--features mpi)
CARGO_TARGET_DIR ?= ../target

built := $(CARGO_TARGET_DIR)/$(PROFILE:dev=debug)/libkrylov_mg_c
version := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../Cargo.toml)
prefix := $(abspath $(PREFIX))
libdir := $(abspath $(LIBDIR))
# The same name as in build.rs.
soname := libkrylov_mg.so.0

.PHONY: all install

all:
	cargo build --locked --profile $(PROFILE) --target-dir $(CARGO_TARGET_DIR) $(CARGO_FLAGS)

install: $(built).so $(built).a
	install -d $(DESTDIR)$(prefix)/include $(DESTDIR)$(libdir)/pkgconfig
	install -m 644 include/krylov_mg.h include/krylov_mg.f90 $(DESTDIR)$(prefix)/include
	if command -v $(GFORTRAN) >/dev/null; then $(GFORTRAN) -fsyntax-only -J $(DESTDIR)$(prefix)/include include/krylov_mg.f90; fi
	install -m 644 $(built).a $(DESTDIR)$(libdir)/libkrylov_mg.a
	install -m 755 $(built).so $(DESTDIR)$(libdir)/$(soname)
	ln -sf $(soname) $(DESTDIR)$(libdir)/libkrylov_mg.so
	sed -e 's|@PREFIX@|$(prefix)|' -e 's|@LIBDIR@|$(libdir)|' -e 's|@VERSION@|$(version)|' \
	    krylov-mg.pc.in > $(DESTDIR)$(libdir)/pkgconfig/krylov-mg.pc

$(built).so $(built).a:
	$(error $@ is missing; run `make` first)
