/* One look at a process, from its core. libelf finds the segments and the notes. Their contents are
 * read here, since libdw passes on neither a thread's system call nor where files were mapped. */
#include "cli/inspect/foreign.h"
#include "cli/inspect/machine.h"
#include "cli/inspect/status.h"
#include "cli/inspect/target.h"
#include "cli/text.h"

#include <string.h>
#include <sys/procfs.h>

/* A core has no clock. This only has to be long enough for a verdict, and is never shown. */
#define NOMINAL_NS UINT64_C(1000000000)

#define WHY_CUT "Check `ulimit -c`, the free disk space, and that the file was copied whole"

struct dumped_thread {
    prstatus_t status;
    uint64_t pointer; /* the thread pointer, where that has a note of its own */
};

struct contents {
    GArray *segments, *mappings;
    GArray *threads; /* struct dumped_thread */
    prpsinfo_t process;
    uint64_t size, whole_size; /* of the file as it is, and as its headers describe it */
    bool lacks_notes;
};

/* A count and the page size; a start, an end and a first page for each file; then their names. */
static void read_files(const char *note, size_t size, GArray *mappings) {
    uint64_t head[2], range[3];
    if (size < sizeof head) return;
    memcpy(head, note, sizeof head);
    if (head[0] > (size - sizeof head) / sizeof range) return;
    const char *name = note + sizeof head + head[0] * sizeof range, *end = note + size, *zero;
    for (uint64_t i = 0; i < head[0] && (zero = memchr(name, 0, end - name)); i++) {
        memcpy(range, note + sizeof head + i * sizeof range, sizeof range);
        struct mapping mapping = {range[0], range[1], range[2] * head[1], .shared = true,
                                  .path = g_strdup(name)};
        g_array_append_val(mappings, mapping);
        name = zero + 1;
    }
}

static void read_thread(const char *note, GArray *threads) {
    struct dumped_thread thread = {0};
    memcpy(&thread.status, note, sizeof thread.status);
    g_array_append_val(threads, thread);
}

/* It follows its thread's status. */
static void read_thread_pointer(const char *note, size_t size, GArray *threads) {
    if (!threads->len || size < sizeof(uint64_t)) return;
    struct dumped_thread *thread = &g_array_index(threads, struct dumped_thread, threads->len - 1);
    memcpy(&thread->pointer, note, sizeof thread->pointer);
}

static void read_notes(Elf *elf, const GElf_Phdr *header, struct contents *contents) {
    Elf_Data *data =
        elf_getdata_rawchunk(elf, (int64_t)header->p_offset, header->p_filesz, ELF_T_NHDR);
    size_t at = 0, next, name_at, body_at;
    for (GElf_Nhdr note; data && (next = gelf_getnote(data, at, &note, &name_at, &body_at));
         at = next) {
        const char *bytes = data->d_buf, *body = bytes + body_at;
        if (note.n_type == NT_ARM_TLS) read_thread_pointer(body, note.n_descsz, contents->threads);
        if (note.n_namesz != sizeof "CORE" || memcmp(bytes + name_at, "CORE", sizeof "CORE") != 0)
            continue;
        if (note.n_type == NT_PRSTATUS && note.n_descsz == sizeof(prstatus_t))
            read_thread(body, contents->threads);
        else if (note.n_type == NT_PRSTATUS)
            contents->lacks_notes = true;
        if (note.n_type == NT_PRPSINFO && note.n_descsz == sizeof(prpsinfo_t))
            memcpy(&contents->process, body, sizeof(prpsinfo_t));
        if (note.n_type == NT_FILE) read_files(body, note.n_descsz, contents->mappings);
    }
    if (at < header->p_filesz) contents->lacks_notes = true;
}

static void note_extent(struct contents *contents, uint64_t offset, uint64_t size) {
    if (size) contents->whole_size = MAX(contents->whole_size, offset + size);
}

/* Returns why the file cannot be read as a core at all, or NULL. */
static const char *read_contents(Elf *elf, struct contents *contents) {
    GElf_Ehdr file;
    size_t count, size;
    if (!gelf_getehdr(elf, &file) || file.e_type != ET_CORE) return "is not a core file";
    if (file.e_machine != THIS_MACHINE || file.e_ident[EI_CLASS] != ELFCLASS64 ||
        file.e_ident[EI_DATA] != ELFDATA2LSB)
        return "is the core of another kind of machine";
    const char *bytes = elf_rawfile(elf, &size);
    if (elf_getphdrnum(elf, &count) != 0) count = 0;
    note_extent(contents, file.e_phoff, file.e_phnum * sizeof(Elf64_Phdr));
    GElf_Phdr header;
    for (size_t i = 0; i < count && gelf_getphdr(elf, (int)i, &header); i++) {
        note_extent(contents, header.p_offset, header.p_filesz);
        if (header.p_type == PT_NOTE && !contents->threads->len) read_notes(elf, &header, contents);
        if (header.p_type != PT_LOAD) continue;
        size_t offset = MIN(header.p_offset, size);
        struct segment segment = {header.p_vaddr, MIN(header.p_filesz, size - offset),
                                  (const uint8_t *)bytes + offset};
        if (segment.size) g_array_append_val(contents->segments, segment);
    }
    return NULL;
}

static bool has_any_stack(const struct contents *contents, struct space *space) {
    for (guint i = 0; i < contents->threads->len; i++) {
        const struct dumped_thread *thread =
            &g_array_index(contents->threads, struct dumped_thread, i);
        struct user_regs_struct saved;
        memcpy(&saved, thread->status.pr_reg, sizeof saved);
        struct registers registers;
        struct system_call call;
        registers_from(space, &saved, &registers, &call);
        /* The pointer of a stack that has overflowed leads nowhere, but the thread's own data is
         * dumped with the stacks. */
        char byte;
        if (space_read(space, call.sp, &byte, 1) || tid_by_glibc(space, &saved, thread->pointer))
            return true;
    }
    return false;
}

/* Says what is missing, and why, if the core has too little to tell anything. Free with g_free. */
static char *explain_lack(const struct contents *contents, struct space *space) {
    /* A thread that is missing would be taken for one that had exited. */
    bool lacks_threads = contents->lacks_notes || !contents->threads->len;
    const char *missing = lacks_threads                     ? "a whole list of its threads"
                          : !has_any_stack(contents, space) ? "the threads' stacks"
                          : !space->binaries->len ? "the headers of the program and its libraries"
                                                  : NULL;
    if (!missing) return NULL;
    if (contents->size < contents->whole_size)
        return g_strdup_printf("is an incomplete core: it is cut short at %s of at least %s bytes, "
                               "and lacks %s. " WHY_CUT,
                               text_count(contents->size).text,
                               text_count(contents->whole_size).text, missing);
    if (lacks_threads) return g_strdup_printf("is a damaged core: it lacks %s", missing);
    return g_strdup_printf("is an incomplete core: it was dumped without %s. Write 0x33 to "
                           "/proc/PID/coredump_filter before the next dump",
                           missing);
}

static void add_thread(struct target *target, const struct dumped_thread *dumped,
                       const prpsinfo_t *process) {
    const prstatus_t *status = &dumped->status;
    struct user_regs_struct saved;
    memcpy(&saved, status->pr_reg, sizeof saved);
    /* A debugger outside the process's pid namespace writes the tids that it sees itself. */
    uint32_t inner_tid = tid_by_glibc(target->space, &saved, dumped->pointer);
    if (!inner_tid || inner_tid > LARGEST_TID) inner_tid = (uint32_t)status->pr_pid;
    struct seen_thread *thread = add_seen_thread(target, status->pr_pid, inner_tid);
    memcpy(thread->name, process->pr_fname, sizeof thread->name);
    thread->sightings = 1;
    struct registers registers;
    registers_from(target->space, &saved, &registers, &thread->call);
    read_stack(thread, &registers);
    classify_wait(thread);
    if (thread->wait.doing == DOING_CALL && thread->call.number < 0) thread->wait.doing = DOING_RUN;
}

char *survey_core(struct survey *survey, GBytes *core, const char *sysroot) {
    elf_version(EV_CURRENT);
    size_t size;
    const void *bytes = g_bytes_get_data(core, &size);
    if (size >= sizeof MX_REC_MAGIC && memcmp(bytes, MX_REC_MAGIC, strlen(MX_REC_MAGIC)) == 0)
        return g_strdup("is not a core file but a recording, which `mxshim report` reads");
    if (!size) return g_strdup("is empty, and so no core file. " WHY_CUT);
    if (size < sizeof(Elf64_Ehdr) && memcmp(bytes, ELFMAG, MIN(size, SELFMAG)) == 0)
        return g_strdup("is cut short within its header. " WHY_CUT);
    /* libelf would go on to read the members of an archive. */
    if (size < SELFMAG || memcmp(bytes, ELFMAG, SELFMAG) != 0)
        return g_strdup("is not a core file. Unpack it first if it is compressed");
    Elf *elf = elf_memory((char *)bytes, size);
    g_autoptr(GArray) threads = g_array_new(FALSE, FALSE, sizeof(struct dumped_thread));
    struct contents contents = {g_array_new(FALSE, FALSE, sizeof(struct segment)), mappings_new(),
                                .threads = threads, .size = size};
    const char *fault = read_contents(elf, &contents);
    elf_end(elf);
    const prpsinfo_t *process = &contents.process;
    struct target *target =
        add_target(survey, process->pr_pid, space_of_core(contents.segments, contents.mappings));
    if (fault) return g_strdup(fault);

    target->space->sysroot = sysroot;
    char *lack = explain_lack(&contents, target->space);
    if (lack) return lack;
    g_autofree char *foreign = describe_foreign_program(target->space);
    if (foreign) return g_strconcat("is the core of ", foreign, NULL);

    survey->looks = 1;
    survey->began_ns = NOMINAL_NS;
    survey->ended_ns = 2 * NOMINAL_NS;
    survey->core_is_cut = contents.size < contents.whole_size;
    target->forked = process->pr_flag & FORKED_WITHOUT_EXEC;
    memcpy(target->command, process->pr_psargs, sizeof process->pr_psargs);
    g_strdelimit(g_strchomp(target->command), " ", '\0');
    for (guint i = 0; i < threads->len; i++) {
        const struct dumped_thread *thread = &g_array_index(threads, struct dumped_thread, i);
        if (thread->status.pr_pid > 0) add_thread(target, thread, process);
    }
    find_refused_mutex(target);
    for (guint i = 0; i < target->threads->len; i++) find_owner(survey, target->threads->pdata[i]);
    return NULL;
}
