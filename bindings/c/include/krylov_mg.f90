! The module krylov_mg: all of krylov_mg.h, which documents each function.
!
! It has only constants, types and interfaces, so there is no object file to link. Handles are
! type(c_ptr), a callback is the c_funloc of a bind(c) function, and text ends in c_null_char.
module krylov_mg
   use, intrinsic :: iso_c_binding
   implicit none

   integer(c_int), parameter :: kmg_ok = 0
   integer(c_int), parameter :: kmg_error_not_converged = 1
   integer(c_int), parameter :: kmg_error_invalid = 2
   integer(c_int), parameter :: kmg_error_shape = 3
   integer(c_int), parameter :: kmg_error_non_finite = 4
   integer(c_int), parameter :: kmg_error_singular = 5
   integer(c_int), parameter :: kmg_error_unsupported = 6
   integer(c_int), parameter :: kmg_error_too_large = 7
   integer(c_int), parameter :: kmg_error_other = 8
   integer(c_int), parameter :: kmg_error_internal = 9
   integer(c_int), parameter :: kmg_real = 101
   integer(c_int), parameter :: kmg_complex = 102
   integer(c_int), parameter :: kmg_int32 = 32
   integer(c_int), parameter :: kmg_int64 = 64
   integer(c_int), parameter :: kmg_plain = 201
   integer(c_int), parameter :: kmg_transpose = 202
   integer(c_int), parameter :: kmg_adjoint = 203
   integer(c_int), parameter :: kmg_general = 301
   integer(c_int), parameter :: kmg_symmetric = 302
   integer(c_int), parameter :: kmg_hermitian = 303

   type, bind(c) :: kmg_report
      integer(c_int64_t) :: iterations, operator_applications, preconditioner_applications
      real(c_double) :: relative_residual, setup_seconds, solve_seconds
      character(kind=c_char) :: stop_reason(32)
      real(c_double) :: error_estimate, backward_error
      integer(c_int64_t) :: reserved(6)
   end type

   interface
      !> The length of the text from kmg_version or kmg_last_error.
      integer(c_size_t) function kmg_text_length(text) bind(c, name='strlen')
         import
         type(c_ptr), value :: text
      end function

      type(c_ptr) function kmg_version() bind(c)
         import
      end function

      type(c_ptr) function kmg_last_error() bind(c)
         import
      end function

      integer(c_int) function kmg_options_create(options) bind(c)
         import
         type(c_ptr), intent(out) :: options
      end function

      integer(c_int) function kmg_options_set(options, name, value) bind(c)
         import
         type(c_ptr), value :: options
         character(kind=c_char), intent(in) :: name(*), value(*)
      end function

      integer(c_int) function kmg_options_set_number(options, name, value) bind(c)
         import
         type(c_ptr), value :: options
         character(kind=c_char), intent(in) :: name(*)
         real(c_double), value :: value
      end function

      integer(c_int) function kmg_options_add_near_null(options, scalar_type, length, vector) &
            bind(c)
         import
         type(c_ptr), value :: options
         integer(c_int), value :: scalar_type
         integer(c_int64_t), value :: length
         type(*), intent(in) :: vector(*)
      end function

      integer(c_int) function kmg_options_set_coordinates(options, count, dimension, points) &
            bind(c)
         import
         type(c_ptr), value :: options
         integer(c_int64_t), value :: count, dimension
         real(c_double), intent(in) :: points(*)
      end function

      integer(c_int) function kmg_options_set_fields(options, count, fields) bind(c)
         import
         type(c_ptr), value :: options
         integer(c_int64_t), value :: count
         integer(c_int64_t), intent(in) :: fields(*)
      end function

      integer(c_int) function kmg_options_set_gradient(options, gradient) bind(c)
         import
         type(c_ptr), value :: options, gradient
      end function

      integer(c_int) function kmg_options_set_curl(options, curl) bind(c)
         import
         type(c_ptr), value :: options, curl
      end function

      integer(c_int) function kmg_options_set_mass(options, mass) bind(c)
         import
         type(c_ptr), value :: options, mass
      end function

      integer(c_int) function kmg_options_set_communicator(options, communicator) bind(c)
         import
         type(c_ptr), value :: options
         integer(c_int64_t), value :: communicator
      end function

      subroutine kmg_options_destroy(options) bind(c)
         import
         type(c_ptr), value :: options
      end subroutine

      integer(c_int) function kmg_matrix_create(rows, cols, nonzeros, index_type, base, offsets, &
            columns, scalar_type, values, matrix) bind(c)
         import
         integer(c_int64_t), value :: rows, cols, nonzeros
         integer(c_int), value :: index_type, base, scalar_type
         type(*), intent(in) :: offsets(*), columns(*), values(*)
         type(c_ptr), intent(out) :: matrix
      end function

      subroutine kmg_matrix_destroy(matrix) bind(c)
         import
         type(c_ptr), value :: matrix
      end subroutine

      integer(c_int) function kmg_hierarchy_create(a, count, prolongations, options, hierarchy) &
            bind(c)
         import
         type(c_ptr), value :: a, options
         integer(c_int64_t), value :: count
         type(c_ptr), intent(in) :: prolongations(*)
         type(c_ptr), intent(out) :: hierarchy
      end function

      integer(c_int) function kmg_hierarchy_levels(hierarchy, levels) bind(c)
         import
         type(c_ptr), value :: hierarchy
         integer(c_int64_t), intent(out) :: levels
      end function

      integer(c_int) function kmg_hierarchy_unknowns(hierarchy, level, unknowns) bind(c)
         import
         type(c_ptr), value :: hierarchy
         integer(c_int64_t), value :: level
         integer(c_int64_t), intent(out) :: unknowns
      end function

      subroutine kmg_hierarchy_destroy(hierarchy) bind(c)
         import
         type(c_ptr), value :: hierarchy
      end subroutine

      integer(c_int) function kmg_multigrid_create(hierarchy, options, multigrid) bind(c)
         import
         type(c_ptr), value :: hierarchy, options
         type(c_ptr), intent(out) :: multigrid
      end function

      integer(c_int) function kmg_multigrid_refresh(multigrid, a) bind(c)
         import
         type(c_ptr), value :: multigrid, a
      end function

      integer(c_int) function kmg_multigrid_apply(multigrid, scalar_type, length, r, z) bind(c)
         import
         type(c_ptr), value :: multigrid
         integer(c_int), value :: scalar_type
         integer(c_int64_t), value :: length
         type(*), intent(in) :: r(*)
         type(*), intent(inout) :: z(*)
      end function

      subroutine kmg_multigrid_destroy(multigrid) bind(c)
         import
         type(c_ptr), value :: multigrid
      end subroutine

      integer(c_int) function kmg_solver_create(a, options, solver) bind(c)
         import
         type(c_ptr), value :: a, options
         type(c_ptr), intent(out) :: solver
      end function

      integer(c_int) function kmg_solver_create_with_hierarchy(hierarchy, options, solver) &
            bind(c)
         import
         type(c_ptr), value :: hierarchy, options
         type(c_ptr), intent(out) :: solver
      end function

      integer(c_int) function kmg_solver_create_with_preconditioner(a, scalar_type, &
            precondition, context, options, solver) bind(c)
         import
         type(c_ptr), value :: a, context, options
         integer(c_int), value :: scalar_type
         type(c_funptr), value :: precondition
         type(c_ptr), intent(out) :: solver
      end function

      integer(c_int) function kmg_solver_create_with_callbacks(scalar_type, length, symmetry, &
            apply, precondition, context, options, solver) bind(c)
         import
         integer(c_int), value :: scalar_type, symmetry
         integer(c_int64_t), value :: length
         type(c_funptr), value :: apply, precondition
         type(c_ptr), value :: context, options
         type(c_ptr), intent(out) :: solver
      end function

      integer(c_int) function kmg_solver_refresh(solver, a) bind(c)
         import
         type(c_ptr), value :: solver, a
      end function

      integer(c_int) function kmg_solver_set_operator(solver, a) bind(c)
         import
         type(c_ptr), value :: solver, a
      end function

      integer(c_int) function kmg_solver_solve(solver, scalar_type, length, b, x, report) &
            bind(c)
         import
         type(c_ptr), value :: solver
         integer(c_int), value :: scalar_type
         integer(c_int64_t), value :: length
         type(*), intent(in) :: b(*)
         type(*), intent(inout) :: x(*)
         type(kmg_report), intent(out), optional :: report
      end function

      integer(c_int) function kmg_solver_solve_monitored(solver, scalar_type, length, b, x, &
            monitor, context, report) bind(c)
         import
         type(c_ptr), value :: solver, context
         integer(c_int), value :: scalar_type
         integer(c_int64_t), value :: length
         type(*), intent(in) :: b(*)
         type(*), intent(inout) :: x(*)
         type(c_funptr), value :: monitor
         type(kmg_report), intent(out), optional :: report
      end function

      integer(c_int) function kmg_solver_solve_many(solver, operation, scalar_type, length, &
            count, b, x, reports) bind(c)
         import
         type(c_ptr), value :: solver
         integer(c_int), value :: operation, scalar_type
         integer(c_int64_t), value :: length, count
         type(*), intent(in) :: b(*)
         type(*), intent(inout) :: x(*)
         type(kmg_report), intent(out), optional :: reports(*)
      end function

      integer(c_int) function kmg_solver_plan(solver, capacity, text) bind(c)
         import
         type(c_ptr), value :: solver
         integer(c_int64_t), value :: capacity
         character(kind=c_char), intent(out) :: text(*)
      end function

      integer(c_int) function kmg_solver_plan_tree(solver, capacity, text) bind(c)
         import
         type(c_ptr), value :: solver
         integer(c_int64_t), value :: capacity
         character(kind=c_char), intent(out) :: text(*)
      end function

      subroutine kmg_solver_destroy(solver) bind(c)
         import
         type(c_ptr), value :: solver
      end subroutine

      integer(c_int) function kmg_sweep_create(count, values, options, sweep) bind(c)
         import
         integer(c_int64_t), value :: count
         real(c_double), intent(in) :: values(*)
         type(c_ptr), value :: options
         type(c_ptr), intent(out) :: sweep
      end function

      integer(c_int) function kmg_sweep_add_term(sweep, a, scalar_type, coefficients) bind(c)
         import
         type(c_ptr), value :: sweep, a
         integer(c_int), value :: scalar_type
         type(*), intent(in) :: coefficients(*)
      end function

      integer(c_int) function kmg_sweep_add_rhs(sweep, scalar_type, length, b, coefficients) &
            bind(c)
         import
         type(c_ptr), value :: sweep
         integer(c_int), value :: scalar_type
         integer(c_int64_t), value :: length
         type(*), intent(in) :: b(*), coefficients(*)
      end function

      integer(c_int) function kmg_sweep_add_prolongation(sweep, prolongation) bind(c)
         import
         type(c_ptr), value :: sweep, prolongation
      end function

      integer(c_int) function kmg_sweep_run(sweep, scalar_type, visitor, context) bind(c)
         import
         type(c_ptr), value :: sweep, context
         integer(c_int), value :: scalar_type
         type(c_funptr), value :: visitor
      end function

      subroutine kmg_sweep_destroy(sweep) bind(c)
         import
         type(c_ptr), value :: sweep
      end subroutine
   end interface
end module
