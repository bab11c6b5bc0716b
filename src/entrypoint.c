// R's way into the engine, and the engine's way back into R.
//
// An interrupt, a time limit or an error leaves R code by a long jump, which must
// not cross Rust's frames. So the jump is caught here, the engine stops its workers
// and returns, and the jump goes on. Nothing is lost or signalled twice, and the
// user's handlers see every condition where it arises.

#include <setjmp.h>
#define R_NO_REMAP
#include <R_ext/Rdynload.h>
#include <Rinternals.h>

SEXP wrap__engine(SEXP task, SEXP input, SEXP workers);

// The jump of the innermost call of the engine. A handler may call it again.
struct jump {
    SEXP continuation;
    int is_pending;
};
static struct jump current;

struct callback {
    SEXP function;
    double argument;
};

static SEXP run_callback(void *data) {
    struct callback *callback = data;
    // On Windows and in the macOS application, this also processes events.
    R_CheckUserInterrupt();
    SEXP argument = PROTECT(Rf_ScalarReal(callback->argument));
    SEXP call = PROTECT(Rf_lang2(callback->function, argument));
    SEXP value = Rf_eval(call, R_BaseEnv);
    UNPROTECT(2);
    return value;
}

static void catch_jump(void *landing, Rboolean has_jumped) {
    if (has_jumped) {
        longjmp(*(jmp_buf *)landing, 1);
    }
}

// The value of function(argument), or a null pointer once R has tried to leave.
SEXP lexishaz_call_back(SEXP function, double argument) {
    struct callback callback = {function, argument};
    const struct jump ours = current;
    jmp_buf landing;
    if (ours.is_pending) {
        return NULL;
    }
    if (setjmp(landing)) {
        current = ours;
        current.is_pending = 1;
        return NULL;
    }
    SEXP value = R_UnwindProtect(run_callback, &callback, catch_jump, &landing, ours.continuation);
    current = ours;
    return value;
}

static SEXP engine(SEXP task, SEXP input, SEXP workers) {
    current = (struct jump){PROTECT(R_MakeUnwindCont()), 0};
    SEXP answer = wrap__engine(task, input, workers);
    if (current.is_pending) {
        R_ContinueUnwind(current.continuation);
    }
    UNPROTECT(1);
    return answer;
}

void R_init_lexishaz(DllInfo *dll) {
    static const R_CallMethodDef routines[] = {
        {"C_engine", (DL_FUNC)(void (*)(void))&engine, 3},
        {NULL, NULL, 0},
    };
    R_registerRoutines(dll, NULL, routines, NULL, NULL);
    R_useDynamicSymbols(dll, FALSE);
    R_forceSymbols(dll, TRUE);
}
