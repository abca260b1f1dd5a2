#include "cli/symbols/module.h"

#include <elfutils/libdwelf.h>
#include <string.h>
#include <unistd.h>

/* libdw's own search knows no other root, and asks debuginfod servers unbidden. So it is handed the
 * debug file that has been found, and nothing when it asks again. */
static int hand_over_debug_file(Dwfl_Module *elf G_GNUC_UNUSED, void **module,
                                const char *name G_GNUC_UNUSED, Dwarf_Addr base G_GNUC_UNUSED,
                                const char *path G_GNUC_UNUSED, const char *link G_GNUC_UNUSED,
                                GElf_Word checksum G_GNUC_UNUSED, char **found G_GNUC_UNUSED) {
    return elf_file_take_fd(&((struct module *)*module)->debug_file);
}

/* libdw would keep a descriptor open, and a program may have loaded more files than there are
 * descriptors. So it is handed only the mapped file, which `report_file` leaves in `owner`. */
static int hand_over_file(Dwfl_Module *elf G_GNUC_UNUSED, void **owner,
                          const char *name G_GNUC_UNUSED, Dwarf_Addr base G_GNUC_UNUSED,
                          char **path G_GNUC_UNUSED, Elf **file) {
    *file = g_steal_pointer(owner);
    return -1;
}

static const Dwfl_Callbacks callbacks = {
    .find_elf = hand_over_file,
    .find_debuginfo = hand_over_debug_file,
    .section_address = dwfl_offline_section_address,
};

/* Without the part that dwz moved to a shared file, the rest would give wrong names or none. */
static void add_shared_part(struct module *module, const char *referrer) {
    const char *name;
    const void *id;
    ssize_t size = dwelf_dwarf_gnu_debugaltlink(module->dwarf, &name, &id);
    if (size <= 0) return;
    module->shared_file = find_shared_debug_file(&module->search, referrer, name, id, size);
    if (module->shared_file.elf)
        module->shared = dwarf_begin_elf(module->shared_file.elf, DWARF_C_READ, NULL);
    if (module->shared) {
        dwarf_setalt(module->dwarf, module->shared);
        return;
    }
    search_note(&module->search,
                "keeps part of its debug information in %s, which is missing or of another build, "
                "so it is shown without lines.",
                name);
    module->dwarf = NULL;
    module->lack_is_noted = true;
}

static void note_fault(struct module *module, const char *fault) {
    const char *sysroot = module->search.where.sysroot;
    if (sysroot)
        search_note(&module->search,
                    "under %s %s, so its addresses are shown without names. Under a sysroot, a "
                    "file has the whole path at which it ran.",
                    sysroot, fault);
    else
        search_note(&module->search,
                    "%s, so its addresses are shown without names. Point "
                    "--sysroot at a copy of the files that ran, or run the program again.",
                    fault);
    module->lack_is_noted = true;
}

/* Takes over `file`, and places it at its own addresses. NULL if it is damaged. */
static Dwfl_Module *report_file(struct module *module, Elf *file) {
    uint64_t start = UINT64_MAX, end = 0;
    GElf_Phdr segment;
    for (int i = 0; gelf_getphdr(file, i, &segment); i++) {
        if (segment.p_type != PT_LOAD) continue;
        if (start == UINT64_MAX) start = segment.p_vaddr & -segment.p_align;
        end = MAX(end, segment.p_vaddr + segment.p_memsz);
    }
    module->session = dwfl_begin(&callbacks);
    Dwfl_Module *elf =
        start < end ? dwfl_report_module(module->session, module->name, start, end) : NULL;
    dwfl_report_end(module->session, NULL, NULL);
    if (!elf) {
        elf_end(file);
        return NULL;
    }
    void **owner;
    dwfl_module_info(elf, &owner, NULL, NULL, NULL, NULL, NULL, NULL);
    *owner = file;
    Dwarf_Addr bias;
    bool is_sound = dwfl_module_getelf(elf, &bias);
    *owner = module;
    return is_sound ? elf : NULL;
}

static void load(struct module *module, const struct mx_rec_module *record) {
    const char *fault;
    struct elf_file binary = find_binary(&module->search, record, &fault);
    if (!elf_file_has_dwarf(&binary))
        module->debug_file = find_debug_file(&module->search, record, &binary);
    /* A debug file has all the names, even if the binary is gone. */
    struct elf_file *main_file = binary.elf ? &binary : &module->debug_file;
    if (!main_file->elf) {
        note_fault(module, fault);
        return;
    }
    module->path = main_file->path;
    const char *referrer = module->debug_file.elf ? module->debug_file.path : binary.path;

    int fd = elf_file_take_fd(main_file);
    Elf *file = elf_begin(fd, ELF_C_READ_MMAP_PRIVATE, NULL);
    module->elf = report_file(module, file);
    if (module->elf) {
        module->dwarf = dwfl_module_getdwarf(module->elf, &module->dwarf_bias);
        elf_cntl(file, ELF_C_FDREAD);
    } else {
        note_fault(module, "is damaged");
    }
    close(fd);
    if (module->dwarf) add_shared_part(module, referrer);
}

struct module *module_open(struct arena *arena, const struct mx_rec_module *record,
                           const struct whereabouts *where, GPtrArray *notes) {
    g_autofree char *path = g_strndup(record->path, sizeof record->path);
    struct module *module = g_new(struct module, 1);
    *module = (struct module){
        .arena = arena,
        .search = search_begin(arena, path, where ? *where : (struct whereabouts){0}, notes),
        .raw_name = arena_keep(arena, g_path_get_basename(path)),
        .debug_file.fd = -1,
        .shared_file.fd = -1,
        .skeletons = g_hash_table_new(NULL, NULL),
        .frames = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref),
        .functions = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref),
    };
    const char *slash = strrchr(module->search.shown, '/');
    module->name = slash ? slash + 1 : module->search.shown;
    if (where) load(module, record);
    return module;
}

struct module *module_open_file(struct arena *arena, const char *path, bool debuginfod) {
    struct whereabouts here = {.debuginfod = debuginfod, .recorded_unix_ns = UINT64_MAX};
    struct mx_rec_module record = {0};
    g_strlcpy(record.path, path, sizeof record.path);
    struct search search = search_begin(arena, path, here, NULL);
    struct elf_file file = elf_file_open(&search, "", path);
    const void *id;
    ssize_t size = file.elf ? dwelf_elf_gnu_build_id(file.elf, &id) : 0;
    if (size > 0 && (size_t)size <= sizeof record.build_id)
        memcpy(record.build_id, id, record.build_id_size = size);
    elf_file_close(&file);
    return module_open(arena, &record, &here, NULL);
}

void module_close(void *pointer) {
    struct module *module = pointer;
    g_hash_table_unref(module->frames);
    g_hash_table_unref(module->functions);
    if (module->variables) g_hash_table_unref(module->variables);
    if (module->symbols) g_array_unref(module->symbols);
    if (module->units) g_array_unref(module->units);
    g_hash_table_unref(module->skeletons);
    dwfl_end(module->session);
    dwarf_end(module->shared);
    elf_file_close(&module->shared_file);
    elf_file_close(&module->debug_file);
    g_free(module);
}

static void visit_below(Dwarf_Die *parent, void (*visit)(Dwarf_Die *, void *), void *context,
                        int depth) {
    Dwarf_Die die;
    if (depth == MAX_DIE_DEPTH || dwarf_child(parent, &die) != 0) return;
    do {
        visit(&die, context);
        visit_below(&die, visit, context, depth + 1);
    } while (dwarf_siblingof(&die, &die) == 0);
}

void visit_dies(Dwarf_Die *parent, void (*visit)(Dwarf_Die *, void *), void *context) {
    visit_below(parent, visit, context, 0);
}
