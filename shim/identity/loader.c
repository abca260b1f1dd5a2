#include "shim/identity/loader.h"

#include "shim/base/system.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>

/* What the loader says of one file. */
struct mapping {
    const struct link_map *map;
    uintptr_t start;
};

static const struct link_map *program;

#if __GLIBC_PREREQ(2, 35) && !defined(MX_WITHOUT_FIND_OBJECT)

/* _dl_find_object takes no lock and is safe in a signal handler. */
static bool find_mapping(uintptr_t address, struct mapping *mapping) {
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0) return false;
    *mapping = (struct mapping){found.dlfo_link_map, (uintptr_t)found.dlfo_map_start};
    return true;
}

void mx_loader_start(void) {
    struct mapping mapping;
    if (find_mapping(getauxval(AT_ENTRY), &mapping)) program = mapping.map;
}

#else

/* glibc 2.34 has no such call, so this reads the list that the loader keeps for debuggers. */
enum { MOST_OBJECTS = 100000, PRIVATE_WORDS = 128 };

/* The start and the end of a file's memory follow one another among a link_map's private fields.
 * This is the position of the first, in words, or 0 if it could not be found. */
static size_t range_word;

static const struct link_map *first_map(void) {
    const Elf64_Phdr *segments = (const void *)getauxval(AT_PHDR);
    uintptr_t bias = 0, dynamic = 0;
    for (size_t i = 0; i < getauxval(AT_PHNUM); i++) {
        if (segments[i].p_type == PT_PHDR) bias = (uintptr_t)segments - segments[i].p_vaddr;
        if (segments[i].p_type == PT_DYNAMIC) dynamic = segments[i].p_vaddr;
    }
    for (const Elf64_Dyn *entry = (const void *)(bias + dynamic); dynamic && entry->d_tag; entry++)
        if (entry->d_tag == DT_DEBUG && entry->d_un.d_ptr)
            return ((const struct r_debug *)entry->d_un.d_ptr)->r_map;
    return NULL;
}

/* This library's own entry shows where the range is kept. */
void mx_loader_start(void) {
    /* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's */
    extern MX_HIDDEN const Elf64_Ehdr __ehdr_start;
    uintptr_t start = (uintptr_t)&__ehdr_start, end = 0;
    const Elf64_Phdr *segments = (const void *)(start + __ehdr_start.e_phoff);
    for (size_t i = 0; i < __ehdr_start.e_phnum; i++)
        if (segments[i].p_type == PT_LOAD) end = start + segments[i].p_vaddr + segments[i].p_memsz;

    program = first_map();
    const struct link_map *own = program;
    while (own && own->l_addr != start) own = own->l_next;
    const uintptr_t *words = (const void *)own;
    for (size_t word = 1; own && word < PRIVATE_WORDS && !range_word; word++)
        if (words[word] == start && words[word + 1] == end) range_word = word;
}

/* dlclose may free an entry meanwhile. Those after the loader's own are therefore checked before
 * they are read, and must still point back. The file that holds the address is in use, and stays.
 */
static bool find_mapping(uintptr_t address, struct mapping *mapping) {
    uintptr_t loader = getauxval(AT_BASE);
    const struct link_map *map = program, *previous = NULL;
    bool may_be_freed = false;
    for (unsigned steps = 0; map && range_word && steps < MOST_OBJECTS; steps++) {
        const uintptr_t *range = (const uintptr_t *)map + range_word;
        if (may_be_freed && !(mx_is_readable((uintptr_t)map) &&
                              mx_is_readable((uintptr_t)(range + 1)) && map->l_prev == previous)) {
            map = program, previous = NULL, may_be_freed = false;
            continue;
        }
        if (range[0] <= address && address < range[1]) {
            *mapping = (struct mapping){map, range[0]};
            return !may_be_freed || mx_is_readable(range[0]);
        }
        may_be_freed |= !loader || map->l_addr == loader;
        previous = map;
        map = map->l_next;
    }
    return false;
}

#endif

/* dlopen appends to the list, so whatever precedes the loader's own entry was there at start. */
static bool may_unload(const struct link_map *map) {
    uintptr_t loader = getauxval(AT_BASE);
    if (!loader) return map != program;
    for (const struct link_map *early = program; early; early = early->l_next) {
        if (early == map) return false;
        if (early->l_addr == loader) break;
    }
    return true;
}

/* The kernel leaves gaps between the segments of the program and of the loader, most of all on
 * aarch64, and puts other mappings there. The loader counts those as part of the file. */
static bool is_in_segment(const struct mx_object *object, uintptr_t address) {
    for (size_t i = 0; i < object->segment_count; i++) {
        const Elf64_Phdr *segment = &object->segments[i];
        if (segment->p_type == PT_LOAD &&
            address - object->bias - segment->p_vaddr < segment->p_memsz)
            return true;
    }
    return false;
}

bool mx_loader_find(uintptr_t address, struct mx_object *object) {
    struct mapping found;
    if (!program) mx_loader_start(); /* start-up can come before the loader is ready */
    if (!program || !find_mapping(address, &found)) return false;
    *object = (struct mx_object){
        .name = found.map->l_name, .bias = found.map->l_addr, .may_unload = may_unload(found.map)};
    if (found.map == program) {
        object->segments = (const void *)getauxval(AT_PHDR);
        object->segment_count = getauxval(AT_PHNUM);
        return is_in_segment(object, address);
    }
    const Elf64_Ehdr *elf = (const void *)found.start;
    if (memcmp(elf->e_ident, ELFMAG, SELFMAG) != 0) return false;
    object->segments = (const void *)((const char *)elf + elf->e_phoff);
    object->segment_count = elf->e_phnum;
    /* Tools that edit a library move its segment table, and then it need not be mapped here. */
    return elf->e_phoff + elf->e_phnum * sizeof(Elf64_Phdr) <= MX_SMALL_PAGE &&
           is_in_segment(object, address);
}
