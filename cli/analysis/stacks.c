/* Call stacks and variables, named. */
#include "cli/analysis/context.h"
#include "cli/analysis/watches.h"
#include "cli/namespaces.h"
#include "cli/read/places.h"
#include "cli/symbols/module.h"
#include "cli/symbols/names.h"

#include <inttypes.h>
#include <string.h>

static bool is_same_file(const struct mx_rec_module *a, const struct mx_rec_module *b) {
    return a && a->start == b->start && memcmp(a->path, b->path, sizeof a->path) == 0;
}

/* The pid of a living process that has this module, or 0. It may be a child that has outlived the
 * process in hand, as a daemon does. */
static int living_user(const struct analysis *analysis, uint32_t index,
                       const struct mx_rec_module *record) {
    for (guint i = 0; i < analysis->images->len; i++) {
        const struct image *image = analysis->images->pdata[i];
        if (!is_same_file(modules_at(image, index), record)) continue;
        if (image->alive) return (int)image->header.pid;
        int pid = image->header.flags & MX_REC_EXITED ? 0 : pid_outside_namespace(&image->header);
        if (pid) return pid;
    }
    return 0;
}

/* On aarch64 a signal handler returns into the vDSO, which has no file. A stack has a frame there
 * for no other reason. */
static bool is_in_vdso(const struct context *context, uint64_t place) {
    const struct mx_rec_module *record = modules_at(context->image, mx_rec_place_module(place));
    if (!record || !memchr(record->path, 0, sizeof record->path)) return false;
    return g_str_equal(record->path, "[vdso]") ||
           g_str_has_suffix(record->path, "/linux-vdso.so.1");
}

struct module *module_of(struct context *context, uint64_t place) {
    const struct mx_rec_module *record = modules_at(context->image, mx_rec_place_module(place));
    if (!record || is_in_vdso(context, place)) return NULL;
    struct analysis *analysis = context->analysis;
    g_autofree char *build = g_base64_encode(record->build_id, sizeof record->build_id);
    g_autofree char *key = g_strdup_printf("%s%.*s", build, (int)sizeof record->path, record->path);
    struct module *module = g_hash_table_lookup(analysis->modules, key);
    if (module) return module;

    const struct mx_rec_header *header = &context->image->header;
    struct whereabouts where = {
        .sysroot = analysis->options.sysroot,
        .debuginfod = analysis->options.debuginfod,
        .recorded_unix_ns = header->began_unix_ns + mx_excess(header->began_ns, context->ended_ns),
    };
    bool look_up = analysis->options.look_up_names;
    if (look_up) where.pid = living_user(analysis, mx_rec_place_module(place), record);
    module = module_open(context->arena, record, look_up ? &where : NULL, analysis->notes);
    g_hash_table_insert(analysis->modules, g_steal_pointer(&key), module);
    return module;
}

const char *variable_at(struct context *context, uint64_t place) {
    struct module *module = module_of(context, place);
    return module ? module_variable(module, mx_rec_place_address(place)) : NULL;
}

static void add_frames(struct context *context, uint64_t place, GArray *frames) {
    uint64_t address = mx_rec_place_address(place);
    if (is_in_vdso(context, place)) {
        struct frame kernels = {.function = "__kernel_rt_sigreturn",
                                .address =
                                    arena_printf(context->arena, "[vdso]+0x%" PRIx64, address)};
        g_array_append_val(frames, kernels);
        return;
    }
    struct module *module = module_of(context, place);
    if (module) {
        const GArray *named = module_frames(module, address);
        g_array_append_vals(frames, named->data, named->len);
    } else {
        struct frame bare = {.address = arena_printf(context->arena, "0x%" PRIx64, address)};
        g_array_append_val(frames, bare);
    }
}

/* The first frame that is neither the language's nor a wrapper. A wrapper is only known by the
 * sound of its name, so if there is no such frame, the outermost "wrapper" was the caller after
 * all. */
static guint own_call(const GArray *frames) {
    guint chosen = 0;
    for (guint i = 0; i < frames->len; i++) {
        const struct frame *frame = &g_array_index(frames, struct frame, i);
        if (frame_is_runtime(frame)) continue;
        chosen = i;
        if (!frame->function || !name_is_lock_wrapper(frame->function)) break;
    }
    return chosen;
}

/* Their count if there is none. */
static size_t first_signal_frame(struct context *context, const struct places *places) {
    for (size_t i = 0; i < places->count; i++) {
        if (is_in_vdso(context, places->list[i])) return i;
        struct module *module = module_of(context, places->list[i]);
        if (module && module_is_signal_frame(module, mx_rec_place_address(places->list[i])))
            return i;
    }
    return places->count;
}

/* What lies beyond these is the same in every program. */
static bool begins_a_thread(const struct frame *frame) {
    static const char *const names[] = {"main", "start_thread", "__libc_start_call_main",
                                        "__libc_start_main", NULL};
    return frame->function && g_strv_contains(names, frame->function);
}

static enum stack_cut cut_of(struct context *context, const struct places *places,
                             const GArray *frames) {
    if (places->ending == MX_REC_END_WHOLE) return CUT_NONE;
    for (guint i = frames->len; i-- > 0;) {
        const struct frame *frame = &g_array_index(frames, struct frame, i);
        if (begins_a_thread(frame)) return CUT_NONE;
        if (!frame_is_runtime(frame)) break;
    }
    if (places->ending == MX_REC_END_LIMIT) return CUT_AT_LIMIT;
    if (places->ending == MX_REC_END_LOST) return CUT_BY_UNWINDING;
    uint64_t last = places->list[places->count - 1];
    struct module *module = module_of(context, last);
    bool goes_on = module && module_has_caller(module, mx_rec_place_address(last));
    return goes_on || places->count == MX_REC_FRAMES ? CUT_MAYBE : CUT_NONE;
}

static struct stack *name_stack(struct context *context, const struct places *places) {
    GArray *frames = g_array_new(FALSE, FALSE, sizeof(struct frame));
    /* The call was a signal handler's, if there is one, and never the interrupted code's. */
    size_t i = 0, in_handler = MIN(first_signal_frame(context, places) + 1, places->count);
    while (i < in_handler) add_frames(context, places->list[i++], frames);
    g_array_remove_range(frames, 0, own_call(frames));
    while (i < places->count) add_frames(context, places->list[i++], frames);
    struct stack *stack = ARENA_NEW(context->arena, struct stack, 1);
    stack->cut = cut_of(context, places, frames);
    /* How a thread was started says nothing about it, but where its trail was lost does. */
    while (stack->cut != CUT_BY_UNWINDING && frames->len > 1 &&
           frame_is_runtime(&g_array_index(frames, struct frame, frames->len - 1)))
        g_array_set_size(frames, frames->len - 1);

    stack->frames = arena_keep_array(context->arena, frames, &stack->frame_count);
    stack->site = arena_keep(context->arena, frame_in_words(&stack->frames[0]));
    stack->first_lock_id = "";
    return stack;
}

static struct stack *stack_of(struct context *context, const struct places *places) {
    size_t size = offsetof(struct places, list) + places->count * sizeof *places->list;
    g_autoptr(GBytes) key = g_bytes_new_static(places, size);
    struct stack *stack = g_hash_table_lookup(context->stacks, key);
    if (!stack) {
        stack = name_stack(context, places);
        g_hash_table_insert(context->stacks, g_bytes_new(places, size), stack);
    }
    return stack;
}

const struct stack *stack_at(struct context *context, uint32_t index) {
    struct places places;
    if (!places_of_stack(context->image, index, &places)) return NULL;
    struct stack *stack = stack_of(context, &places);
    const struct mx_rec_stack *record = stacks_at(context->image, index);
    if (!*stack->first_lock_id && *record->first_lock_id)
        stack->first_lock_id = KEEP_TEXT(context, record->first_lock_id);
    return stack;
}

const struct stack *stack_of_watch(struct context *context, const struct mx_rec_watch *watch) {
    struct places places;
    return places_of_watch(context->image, watch, &places) ? stack_of(context, &places) : NULL;
}

bool is_in_handler(struct context *context, uint32_t stack) {
    struct places places;
    return places_of_stack(context->image, stack, &places) &&
           first_signal_frame(context, &places) < places.count;
}
