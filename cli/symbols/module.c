#include "cli/symbols/module.h"

#include "cli/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const Dwfl_Callbacks callbacks = {
    .find_elf = dwfl_build_id_find_elf,
    .find_debuginfo = dwfl_standard_find_debuginfo,
    .section_address = dwfl_offline_section_address,
};

static bool is_recorded_build(Dwfl_Module *elf, const struct mx_rec_module *record,
                              const struct stat *status, uint64_t recorded_unix_ns) {
    const unsigned char *id;
    GElf_Addr id_address;
    int size = dwfl_module_build_id(elf, &id, &id_address);
    if (size <= 0 && record->build_id_size == 0) {
        uint64_t modified = (uint64_t)status->st_mtim.tv_sec * 1000000000 + status->st_mtim.tv_nsec;
        return modified <= recorded_unix_ns;
    }
    size_t compared = MIN(record->build_id_size, sizeof record->build_id);
    return size > 0 && compared == MIN((size_t)size, sizeof record->build_id) &&
           memcmp(id, record->build_id, compared) == 0;
}

/* Returns why the file is of no use, or NULL. */
static const char *load(struct module *module, const char *path, const struct mx_rec_module *record,
                        uint64_t recorded_unix_ns) {
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode)) return "is not a regular file";
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &status) != 0)
        return arena_printf(module->arena, "cannot be read (%s)", strerror(errno));

    /* libdw would otherwise ask the servers named here for whatever is missing. */
    unsetenv("DEBUGINFOD_URLS");
    module->session = dwfl_begin(&callbacks);
    Dwfl_Module *elf = dwfl_report_elf(module->session, module->name, path, fd, 0, true);
    dwfl_report_end(module->session, NULL, NULL);
    if (!elf) {
        close(fd);
        return "is no longer an ELF file";
    }
    if (!is_recorded_build(elf, record, &status, recorded_unix_ns))
        return record->build_id_size ? "was rebuilt since the recording (its build id differs)"
                                     : "was rebuilt since the recording (it is newer)";
    module->elf = elf;
    module->dwarf = dwfl_module_getdwarf(elf, &module->dwarf_bias);
    return NULL;
}

struct module *module_open(struct arena *arena, const struct mx_rec_module *record,
                           uint64_t recorded_unix_ns, bool look_up) {
    g_autofree char *path = g_strndup(record->path, sizeof record->path);
    const char *shown = arena_keep(arena, text_printable(path, SIZE_MAX));
    const char *slash = strrchr(shown, '/');
    struct module *module = g_new(struct module, 1);
    *module = (struct module){
        .arena = arena,
        .name = slash ? slash + 1 : shown,
        .frames = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref),
        .functions = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref),
    };
    const char *fault = look_up ? load(module, path, record, recorded_unix_ns) : NULL;
    if (fault)
        module->problem =
            arena_printf(arena, "%s %s, so its addresses are shown without names.", shown, fault);
    return module;
}

void module_close(void *pointer) {
    struct module *module = pointer;
    g_hash_table_unref(module->frames);
    g_hash_table_unref(module->functions);
    if (module->variables) g_hash_table_unref(module->variables);
    if (module->symbols) g_array_unref(module->symbols);
    if (module->units) g_array_unref(module->units);
    dwfl_end(module->session);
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
