#include "tests/record/recording.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void read_at(int file, void *buffer, size_t size, uint64_t offset) {
    assert_count((uint64_t)pread(file, buffer, size, (off_t)offset), size);
}

/* Record 0 is there, and blank, even in an empty table. */
static void *read_table(int file, const struct mx_rec_table *table, size_t record_size) {
    assert_count(table->record_size, record_size);
    char *records = calloc(table->used + 1, record_size);
    for (uint64_t segment = 0, first = 0; first < table->used; segment++) {
        uint64_t end = (uint64_t)table->first_count << segment;
        if (table->segments[segment])
            read_at(file, records + first * record_size,
                    ((end < table->used ? end : table->used) - first) * record_size,
                    table->segments[segment]);
        first = end;
    }
    return records;
}

struct recording read_image(const char *path, uint64_t offset) {
    int file = open(path, O_RDONLY | O_CLOEXEC);
    cr_assert_geq(file, 0, "%s", path);
    struct mx_rec_header *header = malloc(sizeof *header);
    read_at(file, header, sizeof *header, offset);
    cr_assert(memcmp(header->magic, MX_REC_MAGIC, sizeof header->magic) == 0, "%s", path);
    assert_count(header->version, 3);
    assert_count(header->volume_size, offset ? 0 : lseek(file, 0, SEEK_END));

    struct recording recording = {.header = header};
#define READ(constant, name, type)                                              \
    recording.name = read_table(file, &header->tables[constant], sizeof(type)); \
    recording.name##_used = header->tables[constant].used;
    MX_REC_TABLES(READ)
    close(file);
    return recording;
}

struct recording read_recording(const char *path) {
    return read_image(path, 0);
}

struct command scene_command(const char *program, const char *scene, const char *const *env) {
    enum { MOST_VARIABLES = 8 };
    static const char *argv[3], *variables[MOST_VARIABLES + 2];
    argv[0] = program_path(program);
    argv[1] = scene;
    size_t count = 0;
    variables[count++] = format("MX_RECORD=%s", scratch_path("r.mx"));
    for (; env && *env && count <= MOST_VARIABLES; env++) {
        bool replaces = strcmp(*env, "MX_RECORD") == 0 || starts_with(*env, "MX_RECORD=");
        variables[replaces ? 0 : count++] = *env;
    }
    variables[count] = NULL;
    return (struct command){.argv = argv, .env = variables, .preload = shim_path()};
}

static struct recording run_and_read(struct command command) {
    struct outcome run = child_run(command);
    assert_status(run, 0);
    struct recording recording = read_recording(scratch_path("r.mx"));
    recording.run = run;
    return recording;
}

struct recording record(const char *program, const char *scene, const char *const *env) {
    return run_and_read(scene_command(program, scene, env));
}

struct recording record_in_small_file(const char *program, const char *scene) {
    struct command command = scene_command(program, scene, NULL);
    command.argv = LIST("prlimit", "--fsize=1048576", "env", format("LD_PRELOAD=%s", shim_path()),
                        program_path(program), scene);
    command.preload = NULL;
    return run_and_read(command);
}

struct child start_hanging(const char *program, const char *scene) {
    struct child child = child_start(scene_command(program, scene, NULL));
    if (!child_await_output(&child, "hanging\n"))
        cr_assert_fail("%s", child_finish(&child).summary);
    return child;
}

struct recording kill_and_read(struct child *child) {
    kill(child->pid, SIGKILL);
    struct outcome run = child_finish(child);
    assert_status(run, 128 + SIGKILL);
    struct recording recording = read_recording(scratch_path("r.mx"));
    recording.run = run;
    return recording;
}

char *printed(struct outcome run, const char *key) {
    const char *prefix = format("\n%s=", key), *line = strstr(format("\n%s", run.out), prefix);
    cr_assert(line, "no %s in %s", key, run.summary);
    line += strlen(prefix);
    return format("%.*s", (int)strcspn(line, "\n"), line);
}

uint64_t printed_number(struct outcome run, const char *key) {
    return strtoull(printed(run, key), NULL, 0);
}

static _Noreturn void missing(const char *what, const char *name) {
    cr_assert_fail("the recording has no %s %s", what, name);
    abort();
}

const struct mx_rec_group *group_with_id(struct recording recording, const char *id) {
    FOR_EACH(group, recording, groups) {
        if (strcmp(group->id, id) == 0 && acquisitions_of(recording, group) + group->instances)
            return group;
    }
    missing("mutex", id);
}

const struct mx_rec_group *group_printed_as(struct recording recording, const char *key) {
    return group_with_id(recording, printed(recording.run, key));
}

const struct mx_rec_group *group_from(struct recording recording, const char *function) {
    FOR_EACH(group, recording, groups) {
        if (group->origin != MX_REC_STATIC && group->kind == MX_REC_MUTEX &&
            contains(functions_in(recording, group->stack), function))
            return group;
    }
    missing("heap mutex from", function);
}

const struct mx_rec_thread *thread_named(struct recording recording, const char *name) {
    FOR_EACH(thread, recording, threads) {
        if (strcmp(thread->name, name) == 0) return thread;
    }
    missing("thread", name);
}

const struct mx_rec_use *use_of(struct recording recording, const struct mx_rec_group *group,
                                const char *thread_name) {
    const struct mx_rec_thread *thread = thread_named(recording, thread_name);
    FOR_EACH(use, recording, uses) {
        if (&recording.threads[use->thread] == thread &&
            strcmp(recording.groups[use->group].id, group->id) == 0)
            return use;
    }
    missing("use by", thread_name);
}

const struct mx_rec_details *details_of(struct recording recording,
                                        const struct mx_rec_group *group, const char *thread_name) {
    const struct mx_rec_details *details =
        &recording.details[use_of(recording, group, thread_name)->details];
    if (!details->live) missing("waits by", thread_name);
    return details;
}

struct mx_rec_wait *open_wait_of(struct recording recording, const char *thread_name) {
    const struct mx_rec_request *request = &thread_named(recording, thread_name)->request;
    if (!request->address) missing("unfinished wait by", thread_name);
    const struct mx_rec_turnstile *turnstile = &recording.turnstiles[request->turnstile];
    struct mx_rec_wait *wait = malloc(sizeof *wait);
    mx_measure_wait(request, turnstile, (struct mx_rec_moment){.now_ns = turnstile->timed_ns},
                    wait);
    return wait;
}

bool is_mutex(struct recording recording, uint32_t group) {
    return recording.groups[group].kind == MX_REC_MUTEX;
}

uint64_t acquisitions_of(struct recording recording, const struct mx_rec_group *group) {
    uint64_t total = 0;
    FOR_EACH(use, recording, uses) {
        if (group ? strcmp(recording.groups[use->group].id, group->id) == 0
                  : is_mutex(recording, use->group))
            total += use->acquisitions;
    }
    return total;
}

uint64_t all_acquisitions(struct recording recording) { return acquisitions_of(recording, NULL); }

char *functions_in(struct recording recording, uint32_t stack) {
    char *names = "";
    for (uint32_t i = 0; i < recording.stacks[stack].depth; i++) {
        uint64_t place = recording.stacks[stack].frames[i];
        const char *path = recording.modules[mx_rec_place_module(place)].path;
        if (!contains(path, "/programs/")) {
            names = format("%s(%s)\n", names, path);
            continue;
        }
        const char *address = format("%#lx", mx_rec_place_address(place) - 1);
        struct outcome run =
            child_run((struct command){.argv = LIST("addr2line", "-Cipfs", "-e", path, address)});
        assert_status(run, 0);
        names = format("%s%s", names, run.out);
    }
    return names;
}
