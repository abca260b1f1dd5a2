#include "shim/base/region.h"

#include "shim/base/system.h"

#include <fcntl.h>

/* A line is "START-END rwxp OFFSET MAJOR:MINOR INODE NAME", all in hexadecimal but the inode. */
enum field { START, END, PERMISSIONS, OFFSET, MAJOR, MINOR, INODE, NAME };

struct line {
    enum field field;
    uint64_t values[NAME];
};

static void take_byte(struct line *line, char byte) {
    if (line->field == NAME) return;
    uint64_t *value = &line->values[line->field];
    if (byte == ' ' || byte == ':' || (byte == '-' && line->field == START))
        line->field++;
    else if (line->field == PERMISSIONS)
        *value = byte == 'p';
    else
        *value = *value * (line->field == INODE ? 10 : 16) +
                 (byte >= 'a' ? byte - 'a' + 10 : byte - '0');
}

static bool find_line(long file, uint64_t address, struct line *line) {
    char buffer[512]; /* the caller's stack may be very small */
    for (long size; (size = MX_SYSCALL(SYS_read, file, buffer, sizeof buffer)) > 0;)
        for (long i = 0; i < size; i++) {
            if (buffer[i] != '\n')
                take_byte(line, buffer[i]);
            else if (line->values[START] <= address && address < line->values[END])
                return true;
            else
                *line = (struct line){0};
        }
    return false;
}

struct mx_region mx_region_at(uint64_t address) {
    struct line line = {0};
    long file = MX_SYSCALL(SYS_openat, AT_FDCWD, "/proc/self/maps", O_RDONLY | O_CLOEXEC);
    bool found = file >= 0 && find_line(file, address, &line);
    if (file >= 0) MX_SYSCALL(SYS_close, file);
    uint64_t page = address - address % MX_SMALL_PAGE, *values = line.values;
    if (!found) return (struct mx_region){.start = page, .end = page + MX_SMALL_PAGE};
    return (struct mx_region){values[START],  values[END],
                              values[OFFSET], values[MAJOR] << 32 | values[MINOR],
                              values[INODE],  values[PERMISSIONS]};
}
