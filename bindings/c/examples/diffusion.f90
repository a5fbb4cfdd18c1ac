! Solves a complex five-point problem from the matrix alone, with 64-bit indices that count from 1.

!> The part of krylov_mg.h that the program needs.
module krylov_mg
   use, intrinsic :: iso_c_binding
   implicit none

   integer(c_int), parameter :: kmg_ok = 0, kmg_complex = 102, kmg_int64 = 64

   type, bind(c) :: kmg_report
      integer(c_int64_t) :: iterations, operator_applications, preconditioner_applications
      real(c_double) :: relative_residual, setup_seconds, solve_seconds
      character(kind=c_char) :: stop_reason(32)
      integer(c_int64_t) :: reserved(8)
   end type

   interface
      type(c_ptr) function kmg_last_error() bind(c)
         import
      end function

      integer(c_int) function kmg_options_create(options) bind(c)
         import
         type(c_ptr), intent(out) :: options
      end function

      integer(c_int) function kmg_options_set(options, name, text) bind(c)
         import
         type(c_ptr), value :: options
         character(kind=c_char), intent(in) :: name(*), text(*)
      end function

      integer(c_int) function kmg_matrix_create(rows, cols, nonzeros, index_type, base, offsets, &
                                                columns, scalar_type, values, matrix) bind(c)
         import
         integer(c_int64_t), value :: rows, cols, nonzeros
         integer(c_int), value :: index_type, base, scalar_type
         type(*), intent(in) :: offsets(*), columns(*), values(*)
         type(c_ptr), intent(out) :: matrix
      end function

      integer(c_int) function kmg_solver_create(a, options, solver) bind(c)
         import
         type(c_ptr), value :: a, options
         type(c_ptr), intent(out) :: solver
      end function

      integer(c_int) function kmg_solver_solve(solver, scalar_type, length, b, x, report) bind(c)
         import
         type(c_ptr), value :: solver
         integer(c_int), value :: scalar_type
         integer(c_int64_t), value :: length
         type(*), intent(in) :: b(*)
         type(*), intent(inout) :: x(*)
         type(kmg_report), intent(out) :: report
      end function

      subroutine kmg_options_destroy(options) bind(c)
         import
         type(c_ptr), value :: options
      end subroutine

      subroutine kmg_matrix_destroy(matrix) bind(c)
         import
         type(c_ptr), value :: matrix
      end subroutine

      subroutine kmg_solver_destroy(solver) bind(c)
         import
         type(c_ptr), value :: solver
      end subroutine

      integer(c_size_t) function strlen(text) bind(c)
         import
         type(c_ptr), value :: text
      end function
   end interface

contains

   subroutine check(status)
      integer(c_int), intent(in) :: status
      character(kind=c_char), pointer :: message(:)

      if (status == kmg_ok) return
      call c_f_pointer(kmg_last_error(), message, [strlen(kmg_last_error())])
      print '(*(a))', 'krylov-mg: ', message
      error stop
   end subroutine
end module

program diffusion
   use krylov_mg
   implicit none

   integer(c_int64_t), parameter :: m = 60, n = m*m
   complex(c_double_complex), parameter :: centre = (4.0d0, 0.01d0), neighbour = (-1.0d0, 0.0d0)
   integer(c_int64_t), save :: offsets(n + 1), columns(5*n), row, nonzeros = 0
   complex(c_double_complex), save :: values(5*n), exact(n), b(n) = 0, x(n) = 0
   type(c_ptr) :: options, a, solver
   type(kmg_report) :: report

   exact = [(cmplx(sin(0.1d0*row), 1.0d0, c_double_complex), row=1, n)]
   offsets(1) = 1
   do row = 1, n
      call add(row, centre)
      if (mod(row - 1, m) > 0) call add(row - 1, neighbour)
      if (mod(row, m) > 0) call add(row + 1, neighbour)
      if (row > m) call add(row - m, neighbour)
      if (row <= n - m) call add(row + m, neighbour)
      offsets(row + 1) = nonzeros + 1
   end do

   call check(kmg_options_create(options))
   call check(kmg_options_set(options, 'tolerance'//c_null_char, '1e-10'//c_null_char))
   call check(kmg_matrix_create(n, n, nonzeros, kmg_int64, 1, offsets, columns, kmg_complex, values, a))
   call check(kmg_solver_create(a, options, solver))
   call check(kmg_solver_solve(solver, kmg_complex, n, b, x, report))
   call kmg_solver_destroy(solver)
   call kmg_matrix_destroy(a)
   call kmg_options_destroy(options)

   print '(i0, a, es8.1)', report%iterations, ' iterations, error', maxval(abs(x - exact))
   if (maxval(abs(x - exact)) > 1d-7 .or. report%iterations > 30) error stop 'wrong answer'

contains

   subroutine add(column, coefficient)
      integer(c_int64_t), intent(in) :: column
      complex(c_double_complex), intent(in) :: coefficient

      nonzeros = nonzeros + 1
      columns(nonzeros) = column
      values(nonzeros) = coefficient
      b(row) = b(row) + coefficient*exact(column)
   end subroutine
end program
