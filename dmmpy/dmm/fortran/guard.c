/* Calls a Fortran DESIGN so that a failed run-time check or a STOP returns here, and does not end the process.
 *
 * The design's library is loaded as a dependency of this one, so these routines take the place of libgfortran's. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

typedef void *P;
typedef void Design(P, P, P, P, P, P, P, P, P, P, P, P, P);
typedef void Transfer(P);
enum { LONGEST = 400 }; /* the size of `message` */

static __thread jmp_buf *way_back;
static __thread char *report;
static __thread P writing; /* a WRITE statement under way holds a lock on its unit */

int dmmpy_guard(Design *design, char *message, P ny, P nz, P nx, P nu, P ns, P nt, P theta, P c, P H, P G, P a, P F, P R) {
    jmp_buf here;
    way_back = &here;
    report = message;
    int failed = setjmp(here);
    if (!failed) design(ny, nz, nx, nu, ns, nt, theta, c, H, G, a, F, R);
    way_back = NULL;
    return failed;
}

void _gfortran_st_write(P statement) {
    ((Transfer *)dlsym(RTLD_NEXT, "_gfortran_st_write"))(writing = statement);
}

void _gfortran_st_write_done(P statement) {
    writing = NULL;
    ((Transfer *)dlsym(RTLD_NEXT, "_gfortran_st_write_done"))(statement);
}

static void fail(const char *where, const char *format, va_list values) {
    if (!way_back) abort();
    int used = where ? snprintf(report, LONGEST / 2, "%.190s: ", where) : 0;
    vsnprintf(report + used, LONGEST - used, format, values);
    if (writing) _gfortran_st_write_done(writing);
    longjmp(*way_back, 1);
}

void _gfortran_runtime_error_at(const char *where, const char *format, ...) {
    va_list values;
    va_start(values, format);
    fail(where, format, values);
}

void _gfortran_runtime_error(const char *format, ...) {
    va_list values;
    va_start(values, format);
    fail(NULL, format, values);
}

void _gfortran_stop_string(const char *text, size_t length) {
    _gfortran_runtime_error("STOP %.*s", (int)length, text ? text : "");
}

void _gfortran_stop_numeric(int code) { _gfortran_runtime_error("STOP %d", code); }
void _gfortran_error_stop_string(const char *text, size_t length) { _gfortran_stop_string(text, length); }
void _gfortran_error_stop_numeric(int code) { _gfortran_stop_numeric(code); }
