/* A plugin for qemu 7 and 8. It adds each instruction that is run to a 64-bit count in the file
 * that its one argument names, as into=PATH. Debian ships no header for it. */
#include <fcntl.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

struct block;
size_t qemu_plugin_tb_n_insns(const struct block *);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t, void (*)(uint64_t, struct block *));
void qemu_plugin_register_vcpu_tb_exec_cb(struct block *, void (*)(unsigned, void *), int, void *);

int qemu_plugin_version = 1;
static uint64_t *count;

static void on_run(unsigned thread, void *length) {
    __atomic_fetch_add(count, (uintptr_t)length, __ATOMIC_RELAXED);
}

static void on_translation(uint64_t id, struct block *block) {
    qemu_plugin_register_vcpu_tb_exec_cb(block, on_run, 0, (void *)qemu_plugin_tb_n_insns(block));
}

int qemu_plugin_install(uint64_t id, const void *about, int argc, char **argv) {
    int file = argc == 1 ? open(strchr(argv[0], '=') + 1, O_RDWR) : -1;
    count = mmap(NULL, sizeof *count, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
    return count == MAP_FAILED;
}
