#include "shim/identity/modules.h"

#include "shim/base/hash.h"
#include "shim/identity/catalog.h"
#include "shim/identity/loader.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/auxv.h>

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

static struct layout layout_of(const struct mx_object *object) {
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

static uint32_t enter(const struct mx_object *object, const struct layout *layout) {
    uint64_t hash = mx_mix(MX_MODULES, layout->end - object->bias);
    hash = mx_mix_bytes(hash, object->name, strlen(object->name));
    hash = mx_mix_bytes(hash, layout->build_id, layout->build_id_size);
    uint32_t number = mx_catalog_find(hash);
    if (number) return number;

    number = mx_catalog_claim(MX_MODULES, MX_MAX_MODULES);
    if (!number) return 0;
    struct mx_rec_module *module = mx_catalog_module(number);
    module->bias = object->bias;
    module->start = layout->start;
    module->end = layout->end;
    if (layout->build_id && layout->build_id_size <= sizeof module->build_id) {
        module->build_id_size = layout->build_id_size;
        memcpy(module->build_id, layout->build_id, layout->build_id_size);
    }
    write_path(module, object->name);
    return mx_catalog_publish(number, hash);
}

/* Some emulators have no vDSO, and then getauxval sets errno. */
static uintptr_t start_of_vdso(void) {
    int saved_errno = errno;
    uintptr_t start = getauxval(AT_SYSINFO_EHDR);
    errno = saved_errno;
    return start;
}

struct mx_module mx_module_at(uintptr_t address) {
    struct mx_object object;
    if (!mx_loader_find(address, &object)) return (struct mx_module){.may_unload = true};
    struct layout layout = layout_of(&object);
    uintptr_t here = (uintptr_t)mx_module_at;
    return (struct mx_module){.number = enter(&object, &layout),
                              .may_unload = object.may_unload,
                              .is_shim = layout.start <= here && here < layout.end,
                              .is_vdso = layout.start == start_of_vdso(),
                              .unwind_index = layout.unwind_index,
                              .name = object.name,
                              .bias = object.bias};
}

void mx_modules_start(void) {
    mx_loader_start();
    mx_module_at(getauxval(AT_ENTRY));
}

uint64_t mx_place(const struct mx_module *module, uintptr_t address) {
    return (uint64_t)module->number << MX_REC_PLACE_BITS |
           mx_rec_place_address(address - (module->number ? module->bias : 0));
}
