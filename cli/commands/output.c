#include "cli/commands/output.h"

#include "cli/launch/destination.h"
#include "cli/launch/supervisor.h"
#include "cli/message.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void do_nothing(int number) { (void)number; }

void output_guard_streams(void) {
    /* Reading and writing the first two still fail, and exec closes all three again. */
    static const int modes[] = {O_WRONLY, O_RDONLY, O_WRONLY};
    for (int fd = 0; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", modes[fd] | O_CLOEXEC) != fd)
            die("cannot open /dev/null: %s", strerror(errno));

    /* Unlike SIG_IGN, a handler is not passed on to the program. */
    if (signal(SIGXFSZ, do_nothing) == SIG_IGN) signal(SIGXFSZ, SIG_IGN);
}

FILE *output_begin(struct output *output, const char *path, int fd) {
    *output = (struct output){.path = path, .fd = fd};
    bool on_terminal = !path && isatty(fd);
    output->stream =
        on_terminal ? fdopen(dup(fd), "w") : open_memstream(&output->text, &output->size);
    if (!output->stream) die("cannot write the output: %s", strerror(errno));
    return output->stream;
}

/* If the text does not fit at the end of a file, the part that did is cut off again, unless someone
 * else has written to the file meanwhile. Returns an errno or 0. */
static int write_or_take_back(int fd, const char *text, size_t size) {
    struct stat before, after;
    bool is_file = fstat(fd, &before) == 0 && S_ISREG(before.st_mode);
    size_t written = write_fully(fd, text, size);
    if (written == size) return 0;
    int error = errno;
    if (is_file && fstat(fd, &after) == 0 && after.st_size == before.st_size + (off_t)written &&
        ftruncate(fd, before.st_size) == 0)
        lseek(fd, before.st_size, SEEK_SET);
    return error;
}

static int replace_file(const char *path, const char *text, size_t size) {
    g_autofree char *draft = destination_draft_name(path);
    struct stat old;
    bool exists = stat(path, &old) == 0;
    int fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, exists ? 0600 : 0666);
    if (fd < 0) return errno;
    if (exists) fchmod(fd, old.st_mode & ACCESSPERMS);
    int error = write_fully(fd, text, size) == size ? 0 : errno;
    if (close(fd) != 0 && !error) error = errno;
    if (!error && rename(draft, path) != 0) error = errno;
    if (error) unlink(draft);
    return error;
}

bool output_finish(struct output *output) {
    bool failed = ferror(output->stream);
    int error = fclose(output->stream) != 0 || failed ? errno : 0;
    if (!error && output->path)
        error = replace_file(output->path, output->text, output->size);
    else if (!error)
        error = write_or_take_back(output->fd, output->text, output->size);
    free(output->text);
    if (error == EINTR && pending_stop_signal()) die_by_signal(pending_stop_signal());
    if (error)
        say("cannot write %s: %s%s", output->path ? output->path : "the output", strerror(error),
            limit_behind(error));
    return !error;
}
