#include "cli/inspect/target.h"

#include "cli/read/places.h"

static void free_thread(void *pointer) {
    struct seen_thread *thread = pointer;
    g_array_unref(thread->frames);
    if (thread->watch) watch_end(thread->watch);
    g_free(thread->watch);
    g_free(thread);
}

static void free_target(void *pointer) {
    struct target *target = pointer;
    g_ptr_array_unref(target->threads);
    g_hash_table_unref(target->by_inner_tid);
    g_hash_table_unref(target->broken_holds);
    g_hash_table_unref(target->roles);
    space_free(target->space);
    g_free(target);
}

struct survey *survey_new(void) {
    struct survey *survey = g_new0(struct survey, 1);
    survey->targets = g_ptr_array_new_with_free_func(free_target);
    survey->sharers = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    return survey;
}

void survey_free(struct survey *survey) {
    g_ptr_array_unref(survey->targets);
    forget_other_processes(survey);
    g_hash_table_unref(survey->sharers);
    g_free(survey);
}

struct target *add_target(struct survey *survey, int pid, struct space *space) {
    struct target *target = g_new(struct target, 1);
    *target = (struct target){.pid = pid,
                              .inner_pid = (uint32_t)pid,
                              .space = space,
                              .roles = roles_new(),
                              .threads = g_ptr_array_new_with_free_func(free_thread),
                              .by_inner_tid = g_hash_table_new(NULL, NULL),
                              .broken_holds = g_hash_table_new(NULL, NULL)};
    g_ptr_array_add(survey->targets, target);
    return target;
}

struct seen_thread *add_seen_thread(struct target *target, int tid, uint32_t inner_tid) {
    struct seen_thread *thread = g_new(struct seen_thread, 1);
    *thread = (struct seen_thread){.target = target,
                                   .tid = tid,
                                   .inner_tid = inner_tid,
                                   .call.number = -1,
                                   .frames = g_array_new(FALSE, FALSE, sizeof(struct live_frame)),
                                   .wait.doing = DOING_RUN};
    g_ptr_array_add(target->threads, thread);
    g_hash_table_insert(target->by_inner_tid, GUINT_TO_POINTER(inner_tid), thread);
    if (tid == target->pid) target->inner_pid = inner_tid;
    return thread;
}

struct seen_thread *thread_with_inner_tid(const struct target *target, uint32_t tid) {
    struct seen_thread *thread = g_hash_table_lookup(target->by_inner_tid, GUINT_TO_POINTER(tid));
    return thread && !thread->gone ? thread : NULL;
}

void read_stack(struct seen_thread *thread, const struct registers *registers) {
    g_autofree struct live_frame *frames = g_new(struct live_frame, MOST_PLACES);
    size_t count = unwind(thread->target->space, registers, frames, MOST_PLACES);
    g_array_set_size(thread->frames, 0);
    g_array_append_vals(thread->frames, frames, count);
    thread->library_depth = 0;
}

static struct inspection *conclude_or_fail(struct survey *survey, struct analysis_options options,
                                           const char *problem) {
    struct inspection *inspection = problem ? NULL : conclude(survey, options);
    survey_free(survey);
    return inspection;
}

struct inspection *inspect_process(int pid, uint64_t window_ns, struct analysis_options options,
                                   char **problem) {
    struct survey *survey = survey_new();
    survey->unix_ns = (uint64_t)g_get_real_time() * 1000;
    *problem = survey_process(survey, pid, window_ns);
    return conclude_or_fail(survey, options, *problem);
}

struct inspection *inspect_core(GBytes *core, uint64_t dumped_unix_ns,
                                struct analysis_options options, char **problem) {
    struct survey *survey = survey_new();
    survey->unix_ns = dumped_unix_ns;
    *problem = survey_core(survey, core, options.sysroot);
    return conclude_or_fail(survey, options, *problem);
}

void inspection_free(struct inspection *inspection) { report_free(inspection->report); }
