/* Preloaded into Redis, this moves its clock by the seconds in the file $CLOCK_OFFSET_FILE.
 * libfaketime would do the same, but cannot start beside Redis's allocator. */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

static volatile int64_t *offset;

__attribute__((constructor)) static void map_offset(void) {
    int file = open(getenv("CLOCK_OFFSET_FILE"), O_RDONLY | O_CLOEXEC);
    offset = mmap(NULL, sizeof *offset, PROT_READ, MAP_SHARED, file, 0);
}

int gettimeofday(struct timeval *now, void *zone) {
    struct timespec real;
    clock_gettime(CLOCK_REALTIME, &real);
    now->tv_sec = real.tv_sec + (offset ? *offset : 0);
    now->tv_usec = real.tv_nsec / 1000;
    return 0;
}
