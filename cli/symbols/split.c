/* With -gsplit-dwarf a unit in the binary is a skeleton that has only lines. Its functions and
 * variables are in a .dwo file, which the compiler left beside the object file. */
#include "cli/symbols/module.h"
#include "cli/symbols/roots.h"

#include <dwarf.h>
#include <string.h>

static const char *own_string(Dwarf_Die *die, unsigned name) {
    Dwarf_Attribute attribute;
    return dwarf_formstring(dwarf_attr(die, name, &attribute));
}

static bool holds_unit(const struct elf_file *file, uint64_t wanted) {
    Dwarf *dwarf = dwarf_begin_elf(file->elf, DWARF_C_READ, NULL);
    bool found = false;
    uint64_t id;
    for (Dwarf_CU *unit = NULL;
         dwarf && !found && dwarf_get_units(dwarf, unit, &unit, NULL, NULL, NULL, NULL) == 0;)
        found = dwarf_cu_info(unit, NULL, NULL, NULL, NULL, &id, NULL, NULL) == 0 && id == wanted;
    dwarf_end(dwarf);
    return found;
}

/* Looks where it was written, and then beside the binary. Free with g_free. */
static char *find_dwo(struct module *module, Dwarf_Die *skeleton, const char *name, uint64_t id,
                      bool *is_stale) {
    const char *built_in = own_string(skeleton, DW_AT_comp_dir);
    g_autofree char *folder = g_path_get_dirname(module->path), *base = g_path_get_basename(name);
    g_autofree char *written =
        g_build_filename(built_in && *built_in != '/' && *name != '/' ? folder : "/",
                         built_in && *name != '/' ? built_in : "/", name, NULL);
    g_autofree char *below = g_build_filename(folder, name, NULL);
    g_autofree char *beside = g_build_filename(folder, base, NULL);
    const char *paths[] = {written, below, beside};
    for (const char *const *root = module->search.roots; *root; root++) {
        for (size_t i = 0; i < G_N_ELEMENTS(paths); i++) {
            struct elf_file file = elf_file_open(&module->search, *root, paths[i]);
            if (!file.elf) continue;
            bool is_right = holds_unit(&file, id);
            elf_file_close(&file);
            if (is_right) return g_strconcat(*root, file.path, NULL);
            *is_stale = true;
        }
    }
    return NULL;
}

static Elf_Scn *section_holding(Elf *elf, const char *string) {
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        GElf_Shdr header;
        if (!gelf_getshdr(section, &header) || !(header.sh_flags & SHF_STRINGS)) continue;
        Elf_Data *data = elf_getdata(section, NULL);
        if (data && (uintptr_t)string - (uintptr_t)data->d_buf < data->d_size) return section;
    }
    return NULL;
}

/* Some versions of libdw read a section's data, and others its raw data. */
static void move_data(Elf_Scn *section, const void *from, void *to) {
    Elf_Data *views[] = {elf_getdata(section, NULL), elf_rawdata(section, NULL)};
    for (size_t i = 0; i < G_N_ELEMENTS(views); i++)
        if (views[i] && views[i]->d_buf == from) views[i]->d_buf = to;
}

/* Only libdw can join the two halves, and it has no call that takes a path: it opens whatever the
 * skeleton names. So while it does, the string section is one in which `name` reads as `path`. */
static void join_halves(Dwarf_Die *skeleton, const char *name, const char *path, Dwarf_Die *split) {
    Elf *elf = dwarf_getelf(dwarf_cu_getdwarf(skeleton->cu));
    Elf_Scn *section = path ? section_holding(elf, name) : NULL;
    Elf_Data *strings = section ? elf_getdata(section, NULL) : NULL;
    char *real = strings ? strings->d_buf : NULL;
    g_autofree char *whole = strings ? absolute_path(path) : NULL;
    char *stand_in = strings ? g_malloc0(strings->d_size + strlen(whole) + 1) : NULL;
    if (strings) {
        memcpy(stand_in + (name - real), whole, strlen(whole) + 1);
        move_data(section, real, stand_in);
    }
    dwarf_cu_info(skeleton->cu, NULL, NULL, NULL, split, NULL, NULL, NULL);
    if (strings) move_data(section, stand_in, real);
    g_free(stand_in);
}

bool module_whole_unit(struct module *module, Dwarf_Die *unit, Dwarf_Die *whole) {
    uint8_t type;
    uint64_t id;
    *whole = *unit;
    if (dwarf_cu_info(unit->cu, NULL, &type, NULL, NULL, &id, NULL, NULL) != 0) return false;
    if (type != DW_UT_skeleton) return true;
    const char *name = own_string(unit, DW_AT_dwo_name);
    if (!name) name = own_string(unit, DW_AT_GNU_dwo_name);
    if (!name) return false;

    bool is_stale = false, is_new = g_hash_table_add(module->skeletons, unit->cu);
    g_autofree char *path = is_new ? find_dwo(module, unit, name, id, &is_stale) : NULL;
    *whole = (Dwarf_Die){0};
    join_halves(unit, name, path, whole);
    if (whole->addr) return true;
    if (!module->lacks_dwo)
        search_note(&module->search,
                    "was built with -gsplit-dwarf, and %s %s, so inlined calls and members are "
                    "shown without names.",
                    name, is_stale ? "was rebuilt since" : "is missing");
    module->lacks_dwo = true;
    return false;
}
