#include "shim/record/modules.h"

#include "shim/base/text.h"
#include "shim/record/catalog.h"
#include "shim/record/store.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>

/* A module as the loader describes it. The program's name is empty. */
struct object {
    const char *name;
    uintptr_t bias;
    const Elf64_Phdr *segments;
    size_t segment_count;
    bool may_unload;
};

struct layout {
    uintptr_t start, end;
    const void *unwind_index, *build_id;
    size_t build_id_size;
};

static void find_build_id(const char *notes, const Elf64_Phdr *segment, struct layout *layout) {
    size_t pad = segment->p_align == 8 ? 7 : 3;
    for (size_t at = 0; at + sizeof(Elf64_Nhdr) <= segment->p_memsz;) {
        const Elf64_Nhdr *note = (const void *)(notes + at);
        size_t content = (at + sizeof *note + note->n_namesz + pad) & ~pad;
        if (content + note->n_descsz > segment->p_memsz) return;
        if (note->n_type == NT_GNU_BUILD_ID && note->n_namesz == sizeof ELF_NOTE_GNU &&
            memcmp(note + 1, ELF_NOTE_GNU, sizeof ELF_NOTE_GNU) == 0) {
            layout->build_id = notes + content;
            layout->build_id_size = note->n_descsz;
        }
        at = (content + note->n_descsz + pad) & ~pad;
    }
}

static struct layout layout_of(const struct object *object) {
    struct layout layout = {.start = UINTPTR_MAX};
    for (size_t i = 0; i < object->segment_count; i++) {
        const Elf64_Phdr *segment = &object->segments[i];
        uintptr_t start = object->bias + segment->p_vaddr, end = start + segment->p_memsz;
        if (segment->p_type == PT_LOAD && start < layout.start) layout.start = start;
        if (segment->p_type == PT_LOAD && end > layout.end) layout.end = end;
        if (segment->p_type == PT_GNU_EH_FRAME) layout.unwind_index = (const void *)start;
        if (segment->p_type == PT_NOTE) find_build_id((const char *)start, segment, &layout);
    }
    return layout;
}

#if __GLIBC_PREREQ(2, 35)

/* dlopen appends to the list, so whatever precedes the loader's own entry was there at start. */
static bool may_unload(const struct link_map *map, const struct link_map *program) {
    uintptr_t loader = getauxval(AT_BASE);
    if (!loader) return map != program;
    for (const struct link_map *early = program; early; early = early->l_next) {
        if (early == map) return false;
        if (early->l_addr == loader) break;
    }
    return true;
}

/* _dl_find_object takes no lock and is safe in a signal handler. */
static bool find_object(uintptr_t address, struct object *object) {
    struct dl_find_object found, program;
    if (_dl_find_object((void *)address, &found) != 0) return false;
    if (_dl_find_object((void *)getauxval(AT_ENTRY), &program) != 0) return false;
    const struct link_map *map = found.dlfo_link_map;
    *object = (struct object){.name = map->l_name,
                              .bias = map->l_addr,
                              .may_unload = may_unload(map, program.dlfo_link_map)};
    if (map == program.dlfo_link_map) {
        object->segments = (const void *)getauxval(AT_PHDR);
        object->segment_count = getauxval(AT_PHNUM);
        return true;
    }
    const Elf64_Ehdr *elf = found.dlfo_map_start;
    if (memcmp(elf->e_ident, ELFMAG, SELFMAG) != 0) return false;
    object->segments = (const void *)((const char *)elf + elf->e_phoff);
    object->segment_count = elf->e_phnum;
    /* Tools that edit a library move its segment table, and then it need not be mapped here. */
    return elf->e_phoff + elf->e_phnum * sizeof(Elf64_Phdr) <= MX_SMALL_PAGE;
}

#else

struct search {
    uintptr_t address;
    struct object *object;
};

static int try_object(struct dl_phdr_info *info, size_t size, void *argument) {
    (void)size;
    struct search *search = argument;
    *search->object = (struct object){info->dlpi_name, info->dlpi_addr, info->dlpi_phdr,
                                      info->dlpi_phnum, info->dlpi_name[0] != '\0'};
    struct layout layout = layout_of(search->object);
    return layout.start <= search->address && search->address < layout.end;
}

/* This takes the loader's list lock, which is held only briefly and never across constructors. */
static bool find_object(uintptr_t address, struct object *object) {
    return dl_iterate_phdr(try_object, &(struct search){address, object});
}

#endif

static void write_path(struct mx_rec_module *module, const char *name) {
    size_t room = sizeof module->path - 1;
    if (!name[0]) {
        /* Without AT_BASE the loader was run as a command, and /proc would name the loader. */
        if (getauxval(AT_BASE) &&
            MX_SYSCALL(SYS_readlinkat, AT_FDCWD, "/proc/self/exe", module->path, room) > 0)
            return;
        name = (const char *)getauxval(AT_EXECFN);
    }
    struct mx_text path = mx_text_in(module->path, sizeof module->path);
    if (name[0] != '/' && mx_add_working_directory(&path)) mx_text_add(&path, "/");
    mx_text_add(&path, name);
}

static uint32_t enter(const struct object *object, const struct layout *layout) {
    uint64_t hash = mx_mix(MX_REC_MODULES, object->bias);
    hash = mx_mix_bytes(hash, object->name, strlen(object->name));
    hash = mx_mix_bytes(hash, layout->build_id, layout->build_id_size);
    uint32_t number = mx_catalog_find(hash);
    if (number) return number;

    number = mx_catalog_claim(MX_REC_MODULES, MX_MAX_MODULES);
    if (!number) return mx_store_drop(MX_REC_DROP_MODULE);
    struct mx_rec_module *module = &mx_catalog->modules[number];
    module->bias = object->bias;
    module->start = layout->start;
    module->end = layout->end;
    if (layout->build_id && layout->build_id_size <= sizeof module->build_id) {
        module->build_id_size = layout->build_id_size;
        memcpy(module->build_id, layout->build_id, layout->build_id_size);
    }
    write_path(module, object->name);
    return mx_catalog_publish(MX_REC_MODULES, number, hash);
}

struct mx_module mx_module_at(uintptr_t address) {
    struct object object;
    if (!find_object(address, &object)) return (struct mx_module){.may_unload = true};
    struct layout layout = layout_of(&object);
    uintptr_t here = (uintptr_t)mx_module_at;
    return (struct mx_module){.number = enter(&object, &layout),
                              .may_unload = object.may_unload,
                              .is_shim = layout.start <= here && here < layout.end,
                              .unwind_index = layout.unwind_index,
                              .name = object.name,
                              .bias = object.bias};
}

void mx_modules_start(void) { mx_module_at(getauxval(AT_ENTRY)); }

bool mx_modules_are_full(void) {
    return MX_GET(mx_catalog->last[MX_REC_MODULES]) == MX_MAX_MODULES - 1;
}

uint64_t mx_place(uint32_t module, uintptr_t address) {
    return (uint64_t)module << MX_REC_PLACE_BITS |
           mx_rec_place_address(address - mx_catalog->modules[module].bias);
}
