/* Reads the pid of a sleeping process, writes a core of it, and kills it. A real core is too large
 * to fuzz, so this one has only the memory that `inspect` reads. For x86-64. */
#include "cli/live/binary.h"
#include "cli/live/task.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/procfs.h>

enum { HEADER_BYTES = 1024, STACK_BYTES = 5120, DATA_BYTES = 1024, PAGE_BYTES = 4096 };

struct core {
    struct space *space;
    GArray *headers; /* Elf64_Phdr, with offsets into `memory` */
    GString *notes, *memory;
};

static void append(GString *to, const void *bytes, size_t size) {
    g_string_append_len(to, bytes, (gssize)size);
}

static void add_note(struct core *core, uint32_t type, const void *body, size_t size) {
    append(core->notes, &(Elf64_Nhdr){sizeof "CORE", size, type}, sizeof(Elf64_Nhdr));
    append(core->notes, (char[8]){"CORE"}, 8);
    append(core->notes, body, size);
    while (core->notes->len % 4) g_string_append_c(core->notes, 0);
}

static void add_memory(struct core *core, uint64_t start, uint64_t size) {
    Elf64_Phdr header = {PT_LOAD, .p_offset = core->memory->len, .p_vaddr = start};
    for (char byte; header.p_filesz < size && space_read(core->space, start++, &byte, 1);
         header.p_filesz++)
        g_string_append_c(core->memory, byte);
    g_array_append_val(core->headers, header);
}

static void add_thread(struct core *core, int tid) {
    struct system_call call;
    while (!task_system_call(core->space->pid, tid, &call)) g_usleep(200);
    prstatus_t status = {.pr_pid = tid};
#ifdef __x86_64__
    const uint64_t *given = call.arguments;
    struct user_regs_struct saved = {.orig_rax = call.number,
                                     .rdi = given[0],
                                     .rsi = given[1],
                                     .rdx = given[2],
                                     .r10 = given[3],
                                     .rsp = call.sp,
                                     .rip = call.pc};
    memcpy(status.pr_reg, &saved, sizeof saved);
#endif
    add_note(core, NT_PRSTATUS, &status, sizeof status);
    add_memory(core, call.sp, STACK_BYTES);
}

static void add_binaries(struct core *core) {
    const GPtrArray *binaries = core->space->binaries;
    g_autoptr(GString) files = g_string_new(NULL), names = g_string_new(NULL);
    append(files, (uint64_t[]){binaries->len, PAGE_BYTES}, 2 * sizeof(uint64_t));
    for (guint i = 0; i < binaries->len; i++) {
        const struct mx_rec_module *record = &((struct binary *)binaries->pdata[i])->record;
        append(files, (uint64_t[]){record->start, record->end, 0}, 3 * sizeof(uint64_t));
        append(names, record->path, strlen(record->path) + 1);
        add_memory(core, record->start, HEADER_BYTES);
        if (i == 0) add_memory(core, record->end - DATA_BYTES, DATA_BYTES); /* its locks */
    }
    append(files, names->str, names->len);
    add_note(core, NT_FILE, files->str, files->len);
}

static void write_out(const struct core *core) {
    guint count = core->headers->len + 1;
    Elf64_Ehdr file = {{ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB, EV_CURRENT},
                       ET_CORE,
                       EM_X86_64,
                       EV_CURRENT,
                       .e_phoff = sizeof file,
                       .e_ehsize = sizeof file,
                       .e_phentsize = sizeof(Elf64_Phdr),
                       .e_phnum = count};
    Elf64_Phdr notes = {PT_NOTE, .p_offset = sizeof file + count * sizeof notes,
                        .p_filesz = core->notes->len};
    for (guint i = 0; i < core->headers->len; i++)
        g_array_index(core->headers, Elf64_Phdr, i).p_offset += notes.p_offset + notes.p_filesz;
    fwrite(&file, sizeof file, 1, stdout);
    fwrite(&notes, sizeof notes, 1, stdout);
    fwrite(core->headers->data, sizeof notes, core->headers->len, stdout);
    fwrite(core->notes->str, 1, core->notes->len, stdout);
    fwrite(core->memory->str, 1, core->memory->len, stdout);
}

int main(void) {
    char line[32];
    int pid = fgets(line, sizeof line, stdin) ? (int)g_ascii_strtoll(line, NULL, 10) : 0;
    if (pid <= 0) return 1;
    struct core core = {space_of_process(pid, pid), g_array_new(FALSE, FALSE, sizeof(Elf64_Phdr)),
                        g_string_new(NULL), g_string_new(NULL)};
    g_autofree char *path = g_strdup_printf("/proc/%d/task", pid);
    g_autoptr(GDir) threads = core.space ? g_dir_open(path, 0, NULL) : NULL;
    if (threads) {
        prpsinfo_t process = {.pr_pid = pid, .pr_fname = "hung", .pr_psargs = "hung scene"};
        add_note(&core, NT_PRPSINFO, &process, sizeof process);
        for (const char *tid; (tid = g_dir_read_name(threads));)
            add_thread(&core, (int)g_ascii_strtoll(tid, NULL, 10));
        add_binaries(&core);
        write_out(&core);
    }
    kill(pid, SIGKILL);
    return !threads || fflush(stdout) != 0;
}
