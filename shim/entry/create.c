/* Threads are always made by glibc. They come through here to be numbered and paused by MX_SHAKE,
 * and without it they go straight on. */
#include "shim/entry/exports.h"
#include "shim/entry/shaken.h"
#include "shim/posix/cancel.h"
#include "shim/shake/sites.h"

#include <dlfcn.h>
#include <threads.h>

typedef void *posix_function(void *);

static __typeof__(pthread_create) *next_pthread_create;
static __typeof__(thrd_create) *next_thrd_create;

/* Without a version, so that a sanitizer or a profiler further on still sees each thread. Early,
 * because dlsym takes the loader's lock. */
__attribute__((constructor)) static void find_creators(void) {
    mx_store(&next_thrd_create, (__typeof__(thrd_create) *)dlsym(RTLD_NEXT, "thrd_create"),
             relaxed);
    mx_store(&next_pthread_create, (__typeof__(pthread_create) *)dlsym(RTLD_NEXT, "pthread_create"),
             release);
}

static bool is_shaken(void) {
    if (!mx_load(&next_pthread_create, acquire)) find_creators();
    mx_enter();
    return mx_is_shaking;
}

static struct mx_shake_turn whole_life(const struct mx_shake_memory *memory) {
    return (struct mx_shake_turn){.stack = memory->stack, .call = MX_SHAKE_THREAD};
}

static void end(void *memory) {
    int cancel_type = mx_defer_cancel();
    mx_enter();
    mx_shake_after(whole_life(memory), 0, true);
    mx_shake_thread_free(memory);
    mx_restore_cancel(cancel_type);
}

union result {
    void *posix;
    int c11;
};

static union result live(struct mx_shake_memory *memory, bool is_c11) {
    struct _pthread_cleanup_buffer cleanup; /* for pthread_exit and cancellation */
    union result result;
    mx_enter();
    mx_shake_thread_take_over(memory);
    mx_shake_before(whole_life(memory), 0);
    _pthread_cleanup_push(&cleanup, end, memory);
    if (is_c11)
        result.c11 = ((thrd_start_t)memory->function)(memory->argument);
    else
        result.posix = ((posix_function *)memory->function)(memory->argument);
    _pthread_cleanup_pop(&cleanup, true);
    return result;
}

static void *begin_posix(void *memory) { return live(memory, false).posix; }
static int begin_c11(void *memory) { return live(memory, true).c11; }

struct birth {
    struct mx_shake_turn turn;
    struct mx_shake_memory *memory; /* NULL if there is none to be had */
};

static struct birth prepare(void (*function)(void), void *argument) {
    struct mx_caller caller = MX_CALLER();
    struct birth birth = {.turn = MX_TURN(MX_SHAKE_CREATE, true)};
    if (!mx_single_threaded()) mx_shake_before(birth.turn, 0);
    birth.memory = mx_shake_thread_announce();
    if (!birth.memory) return birth;
    birth.memory->function = function;
    birth.memory->argument = argument;
    birth.memory->stack = mx_shake_stack_of_thread((uintptr_t)function, &caller);
    return birth;
}

/* Both kinds of call give 0 for success. From then on the memory is the new thread's. */
static int conclude(struct birth birth, int result) {
    if (result != 0) mx_shake_thread_free(birth.memory);
    mx_shake_after(birth.turn, 0, result == 0);
    return result;
}

MX_ENTRY int mx_pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                               posix_function *function, void *argument) {
    struct birth birth = {0};
    if (is_shaken()) birth = prepare((void (*)(void))function, argument);
    if (!birth.memory) return next_pthread_create(thread, attributes, function, argument);
    return conclude(birth, next_pthread_create(thread, attributes, begin_posix, birth.memory));
}

MX_ENTRY int mx_thrd_create(thrd_t *thread, thrd_start_t function, void *argument) {
    struct birth birth = {0};
    if (is_shaken()) birth = prepare((void (*)(void))function, argument);
    if (!birth.memory) return next_thrd_create(thread, function, argument);
    return conclude(birth, next_thrd_create(thread, begin_c11, birth.memory));
}

MX_CREATE_EXPORTS(MX_EXPORT)
