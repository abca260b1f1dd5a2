#include "cli/shake/pauses.h"

#include "cli/analysis/context.h"
#include "cli/message.h"
#include "cli/symbols/module.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* The space is taken now, since a full disk would otherwise kill the program with SIGBUS. */
struct mx_shake_log *pause_log_create(const char *path) {
    struct mx_shake_log *log = MAP_FAILED;
    int fd = open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    int error = fd < 0 ? errno : posix_fallocate(fd, 0, sizeof *log);
    if (!error) log = mmap(NULL, sizeof *log, PROT_READ, MAP_SHARED, fd, 0);
    if (!error && log == MAP_FAILED) error = errno;
    if (error) die("cannot write %s: %s%s", path, strerror(error), limit_behind(error));
    close(fd);
    return log;
}

void pause_log_free(struct mx_shake_log *log) { munmap(log, sizeof *log); }

static void clear_pause(void *pause) { g_array_unref(((struct pause *)pause)->threads); }

static int by_key(const void *left, const void *right, void *keys) {
    return COMPARE(((uint64_t *)keys)[*(const uint32_t *)left],
                   ((uint64_t *)keys)[*(const uint32_t *)right]);
}

static int by_longest(const void *left, const void *right) {
    return COMPARE(((const struct pause *)right)->longest_ns,
                   ((const struct pause *)left)->longest_ns);
}

static int by_beginning(const void *left, const void *right) {
    return COMPARE(((const struct pause *)left)->first_ns, ((const struct pause *)right)->first_ns);
}

static void add_row(struct pause *pause, const struct mx_shake_row *row, uint32_t thread) {
    if (!pause->threads->len || row->first_ns < pause->first_ns) {
        pause->first_ns = row->first_ns;
        pause->pid = (int)row->pid;
        pause->tid = (int)row->tid;
    }
    g_array_append_val(pause->threads, thread);
    pause->call = row->call;
    pause->stack = MAX(pause->stack, row->stack);
    pause->count += row->count;
    pause->longest_ns = MAX(pause->longest_ns, row->longest_ns);
}

GArray *pauses_of(const struct mx_shake_log *log) {
    g_autoptr(GArray) used = g_array_new(FALSE, FALSE, sizeof(uint32_t));
    for (uint32_t i = 1; i < MX_SHAKE_LOG_ROWS; i++)
        if (log->row_keys[i] && log->rows[i].first_ns && log->rows[i].call < MX_SHAKE_CALLS)
            g_array_append_val(used, i);
    g_array_sort_with_data(used, by_key, (void *)log->row_keys);

    GArray *pauses = g_array_new(FALSE, FALSE, sizeof(struct pause));
    g_array_set_clear_func(pauses, clear_pause);
    struct pause *last = NULL;
    for (guint i = 0; i < used->len; i++) {
        uint32_t index = g_array_index(used, uint32_t, i), point = log->row_keys[index] >> 32;
        if (!last || last->point != point) {
            struct pause fresh = {point, .threads = g_array_new(FALSE, FALSE, sizeof(uint32_t))};
            g_array_append_val(pauses, fresh);
            last = &g_array_index(pauses, struct pause, pauses->len - 1);
        }
        add_row(last, &log->rows[index], (uint32_t)log->row_keys[index]);
    }
    g_array_sort(pauses, by_longest);
    return pauses;
}

/* Each is followed by the place, if that is known. */
static const struct {
    const char *name, *before, *after;
} calls[MX_SHAKE_CALLS] = {
    [MX_SHAKE_LOCK] = {"lock", "before its lock", "just after its lock"},
    [MX_SHAKE_TRYLOCK] = {"trylock", "before its trylock", "just after its trylock"},
    [MX_SHAKE_UNLOCK] = {"unlock", "just before its unlock", "after its unlock"},
    [MX_SHAKE_COND_WAIT] = {"wait", "before its condvar wait",
                            "between waking and retaking the mutex"},
    [MX_SHAKE_SIGNAL] = {"signal", "before it signals", "after it signals"},
    [MX_SHAKE_SEM_WAIT] = {"sem_wait", "before its semaphore wait", "after its semaphore wait"},
    [MX_SHAKE_SEM_POST] = {"sem_post", "before its post", "after its post"},
    [MX_SHAKE_CREATE] = {"create", "before it creates a thread", "after it creates a thread"},
    [MX_SHAKE_JOIN] = {"join", "before its join", "after its join"},
    [MX_SHAKE_THREAD] = {"thread", "before it starts", "before it ends, having started"},
    [MX_SHAKE_EXIT] = {"exit", "while the process exits", "while the process exits"},
};

static const char *subject_of(struct arena *arena, const struct delay *delay, bool are_many) {
    if (are_many) return "each of many threads";
    if (delay->thread_count > 1)
        return arena_printf(arena, "each of %zu threads", delay->thread_count);
    const char *number = delay->thread_number
                             ? arena_printf(arena, "thread %u", delay->thread_number)
                             : "the main thread";
    const struct thread *thread = delay->thread;
    if (!thread) return number;
    return arena_printf(arena, "%s (\"%s\")", number,
                        thread->function ? thread->function : thread->name);
}

static const char *in_words(struct arena *arena, const struct delay *delay,
                            const struct pause *pause) {
    bool are_many =
        g_array_index(pause->threads, uint32_t, pause->threads->len - 1) == MX_SHAKE_ANY_THREAD;
    const char *subject = subject_of(arena, delay, are_many);
    const char *place = delay->stack ? arena_printf(arena, " at %s", delay->stack->site) : "";
    enum mx_shake_phase phase = pause->point % MX_SHAKE_PHASES;
    if (phase == MX_SHAKE_SPURIOUS)
        return arena_printf(arena, "%s wakes spuriously from its condvar wait%s", subject, place);
    if (phase == MX_SHAKE_MEETING)
        return arena_printf(arena, "%s, holding one lock, pauses before it takes the next%s",
                            subject, place);
    return arena_printf(
        arena, "%s pauses for %s%s %s%s", subject, delay->count > 1 ? "up to " : "",
        text_duration(delay->longest_ns).text,
        phase == MX_SHAKE_BEFORE ? calls[pause->call].before : calls[pause->call].after, place);
}

static const struct thread *thread_of(const struct report *report, const struct pause *pause) {
    for (size_t i = 0; pause->threads->len == 1 && i < report->thread_count; i++) {
        const struct thread *thread = report->threads[i];
        if (thread->tid == pause->tid && thread->process->pid == pause->pid) return thread;
    }
    return NULL;
}

static struct delay name_one(struct context *context, const struct report *report,
                             const struct pause *pause) {
    static const char *const phases[] = {"before", "after", "edge", "spurious"};
    struct delay delay = {
        .call = calls[pause->call].name,
        .when = phases[pause->point % MX_SHAKE_PHASES],
        .stack = pause->call == MX_SHAKE_EXIT ? NULL : stack_at(context, pause->stack),
        .thread_count = pause->threads->len,
        .thread_number = g_array_index(pause->threads, uint32_t, 0),
        .thread = thread_of(report, pause),
        .count = pause->count,
        .longest_ns = pause->longest_ns,
    };
    delay.text = in_words(context->arena, &delay, pause);
    return delay;
}

/* The log's modules and stacks are those of a recording, so they are named as an image's are. */
struct delay *delays_name(const struct mx_shake_log *log, GArray *pauses, struct report *report,
                          struct analysis_options options) {
    struct image *image = ARENA_NEW(report->arena, struct image, 1);
    image->header.began_unix_ns = (uint64_t)g_get_real_time() * 1000;
    image->tables[MX_REC_MODULES] = (void *)log->modules;
    image->header.tables[MX_REC_MODULES].used = MX_SHAKE_LOG_MODULES;
    image->tables[MX_REC_STACKS] = (void *)log->stacks;
    image->header.tables[MX_REC_STACKS].used = MX_SHAKE_LOG_STACKS;
    g_autoptr(GHashTable) modules =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, module_close);
    g_autoptr(GHashTable) stacks =
        g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, NULL);
    g_autoptr(GPtrArray) notes = g_ptr_array_new();  /* the report has the same ones */
    g_autoptr(GPtrArray) images = g_ptr_array_new(); /* no process of the run is alive */
    struct analysis analysis = {.arena = report->arena,
                                .options = options,
                                .images = images,
                                .modules = modules,
                                .notes = notes};
    struct context context = {
        .analysis = &analysis, .arena = report->arena, .image = image, .stacks = stacks};

    g_array_sort(pauses, by_beginning);
    struct delay *delays = ARENA_NEW(report->arena, struct delay, pauses->len);
    for (guint i = 0; i < pauses->len; i++)
        delays[i] = name_one(&context, report, &g_array_index(pauses, struct pause, i));
    return delays;
}
