/* Which function a thread runs, from the outer ends of its stacks.
 *
 * The start routine is seldom the answer: std::thread and most servers start every thread in one
 * wrapper. So this goes inwards past libc, the C++ library, and any function that does nothing but
 * pass the thread on. */
#include "cli/analysis/context.h"
#include "cli/read/places.h"
#include "cli/symbols/module.h"
#include "cli/symbols/names.h"

#include <string.h>

enum { MAX_SAMPLES = 16, MAX_WRAPPERS = 3 };

/* A function of the program's own on a stack. */
struct step {
    const struct frame *frame;
    bool calls_by_pointer;
};

/* The stacks of one thread that reach its beginning. Each is a GArray of steps, outermost first. */
struct samples {
    const GArray *paths[MAX_SAMPLES];
    size_t count;
};

static const GArray *frames_at(struct context *context, uint64_t place) {
    struct module *module = module_of(context, place);
    return module ? module_frames(module, mx_rec_place_address(place)) : NULL;
}

static bool is_in_libc(struct context *context, uint64_t place) {
    const struct mx_rec_module *module = modules_at(context->image, mx_rec_place_module(place));
    return module && g_strstr_len(module->path, sizeof module->path, "/libc.so.");
}

/* A thread begins with clone and start_thread, and no more of libc's than those. A stack that was
 * cut short, a signal handler's, a coroutine's and an exiting thread's all end otherwise. */
static bool reaches_beginning(struct context *context, const uint64_t *places, size_t depth) {
    return depth > 2 && is_in_libc(context, places[depth - 1]) &&
           is_in_libc(context, places[depth - 2]) && !is_in_libc(context, places[depth - 3]) &&
           !module_has_caller(module_of(context, places[depth - 1]),
                              mx_rec_place_address(places[depth - 1]));
}

/* Empty if the stack is of no use. */
static GArray *path_of(struct context *context, uint32_t stack) {
    GArray *path = g_array_new(FALSE, FALSE, sizeof(struct step));
    struct places places;
    places_of_stack(context->image, stack, &places);
    if (!reaches_beginning(context, places.list, places.count)) return path;
    for (size_t i = places.count - 2; i-- > 0 && path->len <= MAX_WRAPPERS;) {
        uint64_t place = places.list[i];
        const GArray *frames = frames_at(context, place);
        if (!frames) break;
        for (guint j = frames->len; j-- > 0;) {
            struct step step = {.frame = &g_array_index(frames, struct frame, j)};
            if (frame_is_runtime(step.frame)) continue;
            step.calls_by_pointer = j == 0 && module_calls_by_pointer(module_of(context, place),
                                                                      mx_rec_place_address(place));
            g_array_append_val(path, step);
        }
    }
    return path;
}

static void add_sample(struct context *context, GHashTable *paths, struct samples *samples,
                       uint32_t index) {
    const struct mx_rec_stack *stack = stacks_at(context->image, index);
    if (!stack || samples->count == MAX_SAMPLES) return;
    GArray *path = g_hash_table_lookup(paths, stack);
    if (!path) g_hash_table_insert(paths, (void *)stack, path = path_of(context, index));
    for (size_t i = 0; i < samples->count; i++)
        if (samples->paths[i] == path) return;
    if (path->len) samples->paths[samples->count++] = path;
}

static const struct step *step_at(const GArray *path, guint level) {
    return level < path->len ? &g_array_index(path, struct step, level) : NULL;
}

static bool is_lambda(const struct frame *frame) {
    const char *name = frame->function;
    return name && (strcmp(name, "operator()") == 0 || strcmp(name, "_FUN") == 0 ||
                    strstr(name, "{lambda") || strstr(name, "::$_"));
}

static bool is_same_function(const struct step *a, const struct step *b) {
    return g_strcmp0(a->frame->function, b->frame->function) == 0;
}

/* If the function at this level only passes the thread on, keeps the samples in which it does. */
static bool pass_wrapper(struct samples *samples, guint level) {
    const struct frame *wrapper = step_at(samples->paths[0], level)->frame;
    struct samples onward = {0};
    for (size_t i = 0; i < samples->count; i++) {
        const struct step *step = step_at(samples->paths[i], level);
        const struct step *next = step_at(samples->paths[i], level + 1);
        if (!next || !(step->calls_by_pointer || is_lambda(wrapper))) continue;
        if (onward.count && !is_same_function(next, step_at(onward.paths[0], level + 1)))
            return false;
        if (next->frame->function && name_is_lock_wrapper(next->frame->function)) continue;
        onward.paths[onward.count++] = samples->paths[i];
    }
    /* A pool's worker also calls its tasks by pointer, but it is seen to lock its queue too. */
    bool sounds_so = wrapper->function && name_is_thread_starter(wrapper->function);
    if (!onward.count || (onward.count < samples->count && !sounds_so)) return false;
    *samples = onward;
    return true;
}

static const char *name_of(struct context *context, const struct frame *frame) {
    if (!is_lambda(frame)) return frame->function;
    size_t length = strcspn(frame->function, "({$");
    const char *end = frame->function + length;
    if (g_str_has_prefix(frame->function, "operator()") || !*end) {
        g_autofree char *file = frame->file ? g_path_get_basename(frame->file) : NULL;
        return file ? arena_printf(context->arena, "lambda in %s", file) : NULL;
    }
    while (length > 0 && frame->function[length - 1] == ':') length--;
    return length ? arena_printf(context->arena, "lambda in %.*s", (int)length, frame->function)
                  : "lambda";
}

static const char *function_of(struct context *context, struct samples *samples) {
    const char *name = NULL;
    for (guint level = 0; samples->count; level++) {
        const char *here = name_of(context, step_at(samples->paths[0], level)->frame);
        if (here) name = here;
        if (level == MAX_WRAPPERS || !pass_wrapper(samples, level)) break;
    }
    return name;
}

const char **functions_of_threads(struct context *context, const bool *wanted) {
    const struct image *image = context->image;
    g_autoptr(GHashTable) paths =
        g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref);
    struct samples *samples = g_new0(struct samples, threads_end(image));
    for (uint32_t i = 1; i < threads_end(image); i++) {
        if (!wanted[i]) continue;
        const struct mx_rec_thread *thread = threads_at(image, i);
        const uint32_t stacks[] = {thread->outer_stacks[0], thread->outer_stacks[1],
                                   thread->request.stack, thread->sleep.stack};
        for (size_t j = 0; j < G_N_ELEMENTS(stacks); j++)
            add_sample(context, paths, &samples[i], stacks[j]);
    }
    for (uint32_t i = 1; i < uses_end(image); i++) {
        const struct mx_rec_use *use = uses_at(image, i);
        if (!use || use->thread >= threads_end(image) || !wanted[use->thread]) continue;
        const struct mx_rec_details *details = details_at(image, use->details);
        add_sample(context, paths, &samples[use->thread], use->stack);
        if (details) add_sample(context, paths, &samples[use->thread], details->longest.stack);
    }
    const char **functions = g_new0(const char *, threads_end(image));
    for (uint32_t i = 1; i < threads_end(image); i++)
        functions[i] = function_of(context, &samples[i]);
    g_free(samples);
    return functions;
}
