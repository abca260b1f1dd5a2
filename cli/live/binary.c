#include "cli/live/binary.h"

#include "cli/live/aarch64_code.h"
#include "cli/live/task.h"
#include "cli/symbols/roots.h"

#include <dwarf.h>
#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MAX_HEADERS = 64, MAX_NOTE_BYTES = 1024, MAX_COPY_BYTES = 256 << 20 };

static const char deleted[] = " (deleted)";

static const Elf64_Phdr *header_at(const struct binary *binary, guint index) {
    return &g_array_index(binary->headers, Elf64_Phdr, index);
}

static void read_build_id(struct binary *binary, const Elf64_Phdr *notes) {
    struct mx_rec_module *record = &binary->record;
    uint64_t start = record->bias + notes->p_vaddr, mask = notes->p_align == 8 ? 7 : 3;
    struct {
        Elf64_Nhdr header;
        char owner[4];
    } note;
    for (uint64_t at = 0; at + sizeof note < MIN(notes->p_filesz, MAX_NOTE_BYTES);) {
        if (!space_read(binary->space, start + at, &note, sizeof note)) return;
        at = (at + sizeof note.header + note.header.n_namesz + mask) & ~mask;
        size_t size = MIN(note.header.n_descsz, sizeof record->build_id);
        if (note.header.n_type == NT_GNU_BUILD_ID && !memcmp(note.owner, "GNU", 4) &&
            space_read(binary->space, start + at, record->build_id, size))
            record->build_id_size = size;
        at = (at + note.header.n_descsz + mask) & ~mask;
    }
}

static size_t path_length(const struct mapping *mapping) {
    return strlen(mapping->path) - (g_str_has_suffix(mapping->path, deleted) ? strlen(deleted) : 0);
}

struct binary *binary_new(struct space *space, const struct mapping *mapping) {
    Elf64_Ehdr file;
    Elf64_Phdr headers[MAX_HEADERS];
    if (!space_read(space, mapping->start, &file, sizeof file) ||
        memcmp(file.e_ident, ELFMAG, SELFMAG) != 0 || file.e_ident[EI_CLASS] != ELFCLASS64 ||
        file.e_phnum > MAX_HEADERS ||
        !space_read(space, mapping->start + file.e_phoff, headers, file.e_phnum * sizeof *headers))
        return NULL;
    struct binary *binary = g_new(struct binary, 1);
    *binary = (struct binary){.record.start = mapping->start,
                              .space = space,
                              .inode = mapping->inode,
                              .first_mapping_end = mapping->end,
                              .headers = g_array_new(FALSE, FALSE, sizeof *headers),
                              .rules = g_hash_table_new_full(NULL, NULL, NULL, free)};
    g_array_append_vals(binary->headers, headers, file.e_phnum);
    struct mx_rec_module *record = &binary->record;
    memcpy(record->path, mapping->path, MIN(path_length(mapping), sizeof record->path - 1));
    for (const Elf64_Phdr *header = headers; header < headers + file.e_phnum; header++) {
        if (header->p_type != PT_LOAD) continue;
        if (!record->end) record->bias = mapping->start - (header->p_vaddr - header->p_offset);
        record->end = record->bias + header->p_vaddr + header->p_memsz;
    }
    for (const Elf64_Phdr *header = headers; header < headers + file.e_phnum; header++)
        if (header->p_type == PT_NOTE) read_build_id(binary, header);
    return binary;
}

bool is_shim(const struct binary *binary) {
    const char *slash = binary ? strrchr(binary->record.path, '/') : NULL;
    return slash && g_str_has_prefix(slash + 1, "libmxshim");
}

void binary_free(void *pointer) {
    struct binary *binary = pointer;
    g_hash_table_unref(binary->rules);
    branches_free(binary->branches);
    g_array_unref(binary->headers);
    dwfl_end(binary->session);
    g_free(binary->copy);
    g_free(binary->source);
    g_free(binary);
}

bool binary_is_file_of(const struct binary *binary, const struct mapping *mapping) {
    return binary->inode == mapping->inode && g_str_has_prefix(mapping->path, binary->record.path);
}

static bool is_same_build(const struct binary *binary, Elf *elf, const struct stat *status) {
    const struct mx_rec_module *record = &binary->record;
    const void *id;
    ssize_t size = dwelf_elf_gnu_build_id(elf, &id);
    if (!record->build_id_size)
        return size == 0 && (!binary->inode || binary->inode == status->st_ino);
    return size >= record->build_id_size && !memcmp(id, record->build_id, record->build_id_size);
}

/* Takes over `path`. */
static Elf *open_file(struct binary *binary, char *path) {
    struct stat status;
    bool is_file = stat(path, &status) == 0 && S_ISREG(status.st_mode);
    int fd = is_file ? open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC) : -1;
    Elf *elf = fd < 0 ? NULL : elf_begin(fd, ELF_C_READ_MMAP_PRIVATE, NULL);
    bool fits = elf && elf_kind(elf) == ELF_K_ELF && is_same_build(binary, elf, &status) &&
                elf_cntl(elf, ELF_C_FDREAD) == 0;
    if (fd >= 0) close(fd);
    if (fits) {
        binary->source = path;
        return elf;
    }
    elf_end(elf);
    g_free(path);
    return NULL;
}

/* For the vDSO, and for a library that an upgrade has replaced. */
static Elf *copy_from_memory(struct binary *binary) {
    uint64_t size = sizeof(Elf64_Ehdr);
    for (guint i = 0; i < binary->headers->len; i++) {
        const Elf64_Phdr *header = header_at(binary, i);
        if (header->p_type != PT_LOAD) continue;
        if (header->p_offset > MAX_COPY_BYTES || header->p_filesz > MAX_COPY_BYTES) return NULL;
        size = MAX(size, header->p_offset + header->p_filesz);
    }
    binary->copy = g_malloc0(size);
    for (guint i = 0; i < binary->headers->len; i++) {
        const Elf64_Phdr *header = header_at(binary, i);
        if (header->p_type == PT_LOAD &&
            pread(binary->space->memory, binary->copy + header->p_offset, header->p_filesz,
                  (off_t)(binary->record.bias + header->p_vaddr)) < 0)
            return NULL;
    }
    Elf64_Ehdr *file = (Elf64_Ehdr *)binary->copy;
    file->e_shoff = file->e_shnum = file->e_shstrndx = 0; /* sections are not loaded */
    return elf_memory(binary->copy, size);
}

static Elf *find_contents(struct binary *binary) {
    const struct space *space = binary->space;
    const char *path = binary->record.path;
    if (!space->pid) {
        g_autofree char *inside = space->sysroot ? root_resolve(space->sysroot, path) : NULL;
        Elf *copy = inside ? open_file(binary, g_strconcat(space->sysroot, inside, NULL)) : NULL;
        return copy ? copy : open_file(binary, g_strdup(path));
    }
    g_autofree char *root = task_path(space->pid, space->tid, "root");
    Elf *elf = open_file(binary, g_strconcat(root, path, NULL));
    /* The maps of a process in a chroot show our view of its paths. */
    if (!elf) elf = open_file(binary, g_strdup(path));
    if (!elf) elf = open_file(binary, task_path(space->pid, space->tid, "exe"));
    if (!elf)
        elf =
            open_file(binary, g_strdup_printf("/proc/%d/map_files/%" PRIx64 "-%" PRIx64, space->tid,
                                              binary->record.start, binary->first_mapping_end));
    return elf ? elf : copy_from_memory(binary);
}

static int give_elf(Dwfl_Module *module G_GNUC_UNUSED, void **binary,
                    const char *name G_GNUC_UNUSED, Dwarf_Addr base G_GNUC_UNUSED,
                    char **path G_GNUC_UNUSED, Elf **elf) {
    *elf = find_contents(*binary);
    return -1;
}

static int give_nothing(Dwfl_Module *module G_GNUC_UNUSED, void **binary G_GNUC_UNUSED,
                        const char *name G_GNUC_UNUSED, Dwarf_Addr base G_GNUC_UNUSED,
                        const char *path G_GNUC_UNUSED, const char *link G_GNUC_UNUSED,
                        GElf_Word checksum G_GNUC_UNUSED, char **found G_GNUC_UNUSED) {
    return -1;
}

bool binary_open(struct binary *binary) {
    static const Dwfl_Callbacks callbacks = {.find_elf = give_elf, .find_debuginfo = give_nothing};
    if (binary->tried) return binary->elf;
    binary->tried = true;
    binary->session = dwfl_begin(&callbacks);
    binary->module = dwfl_report_module(binary->session, binary->record.path, binary->record.start,
                                        binary->record.end);
    dwfl_report_end(binary->session, NULL, NULL);
    if (!binary->module) return false;
    void **context;
    dwfl_module_info(binary->module, &context, NULL, NULL, NULL, NULL, NULL, NULL);
    *context = binary;
    Dwarf_Addr bias;
    binary->elf = dwfl_module_getelf(binary->module, &bias);
    return binary->elf;
}

const uint8_t *binary_bytes(struct binary *binary, uint64_t address, uint64_t size) {
    size_t file_size;
    const char *file = binary_open(binary) ? elf_rawfile(binary->elf, &file_size) : NULL;
    for (guint i = 0; file && i < binary->headers->len; i++) {
        const Elf64_Phdr *header = header_at(binary, i);
        uint64_t within = address - binary->record.bias - header->p_vaddr;
        if (header->p_type != PT_LOAD || within >= header->p_filesz) continue;
        uint64_t offset = header->p_offset + within;
        if (offset <= file_size && size <= file_size - offset)
            return (const uint8_t *)file + offset;
    }
    return NULL;
}

static Dwarf_Frame *rules_in(struct binary *binary, Dwarf_CFI *table, uint64_t address) {
    Dwarf_Frame *rules;
    return dwarf_cfi_addrframe(table, address - binary->record.bias, &rules) == 0 ? rules : NULL;
}

Dwarf_Frame *binary_unwind_rules(struct binary *binary, uint64_t address) {
    Dwarf_Frame *rules = g_hash_table_lookup(binary->rules, GSIZE_TO_POINTER(address));
    if (rules || !binary_open(binary)) return rules;
    Dwarf_Addr bias;
    rules = rules_in(binary, dwfl_module_eh_cfi(binary->module, &bias), address);
    if (!rules) rules = rules_in(binary, dwfl_module_dwarf_cfi(binary->module, &bias), address);
    if (rules) g_hash_table_insert(binary->rules, GSIZE_TO_POINTER(address), rules);
    return rules;
}

/* .eh_frame_hdr, as every linker writes it: 8 bytes of encodings and a pointer, a count, and then
 * pairs of 32-bit offsets in order of the first, which leads to a function. */
static uint64_t search_index(struct binary *binary, uint64_t index, uint64_t address,
                             uint64_t *end) {
    enum { COUNT_AT = 8, PAIRS_AT = 12, PAIR_BYTES = 8 };
    const uint8_t *head = binary_bytes(binary, index, PAIRS_AT);
    if (!head || head[2] != DW_EH_PE_udata4 || head[3] != (DW_EH_PE_datarel | DW_EH_PE_sdata4))
        return 0;
    uint32_t low = 0, high;
    memcpy(&high, head + COUNT_AT, sizeof high);
    const uint8_t *pairs = binary_bytes(binary, index + PAIRS_AT, (uint64_t)high * PAIR_BYTES);
    uint64_t start = 0;
    while (pairs && low < high) {
        uint32_t middle = low + (high - low) / 2;
        int32_t offset;
        memcpy(&offset, pairs + (size_t)middle * PAIR_BYTES, sizeof offset);
        if (index + offset <= address) {
            start = index + offset;
            low = middle + 1;
        } else {
            if (end) *end = index + offset;
            high = middle;
        }
    }
    return start;
}

uint64_t binary_function_start(struct binary *binary, uint64_t address, uint64_t *end) {
    if (end) *end = address + 1;
    for (guint i = 0; i < binary->headers->len; i++)
        if (header_at(binary, i)->p_type == PT_GNU_EH_FRAME)
            return search_index(binary, binary->record.bias + header_at(binary, i)->p_vaddr,
                                address, end);
    /* A static program has no such index. */
    GElf_Off offset;
    GElf_Sym symbol;
    if (!binary_open(binary) ||
        !dwfl_module_addrinfo(binary->module, address, &offset, &symbol, NULL, NULL, NULL) ||
        offset >= symbol.st_size)
        return 0;
    if (end) *end = address - offset + symbol.st_size;
    return address - offset;
}
