/* A heart-rate display in C, for Linux or macOS.
 *
 *   cc -o rate_meter rate_meter.c
 *   ecgdev verify reference --judge hr_bpm --app "./rate_meter {port}"
 */
#include <fcntl.h>
#include <stdio.h>
#include <termios.h>
#include <unistd.h>

enum { FS_HZ = 500, FRAME_BYTES = 22, SAMPLE_OPCODE = 0x20, KEPT_BEATS = 7 };
enum { THRESHOLD_COUNTS = 2048 + 700 }; /* about 0.55 mV */

int main(int argc, char **argv) {
    unsigned char frame[FRAME_BYTES] = {0xE8, 0, 0x11, 0x10, [21] = 0x8E}; /* "start" */
    struct termios line;
    int port = argc == 2 ? open(argv[1], O_RDWR | O_NOCTTY) : -1;
    if (port < 0 || tcgetattr(port, &line) != 0) {
        perror("cannot open the port");
        return 1;
    }
    cfmakeraw(&line);
    cfsetspeed(&line, B115200);
    if (tcsetattr(port, TCSANOW, &line) != 0 || write(port, frame, FRAME_BYTES) != FRAME_BYTES) {
        perror("cannot start the device");
        return 1;
    }

    FILE *stream = fdopen(port, "rb");
    long beats[KEPT_BEATS], count = 0, sample = 0;
    int was_above = 1;
    while (fread(frame, FRAME_BYTES, 1, stream) == 1) {
        if (frame[3] != SAMPLE_OPCODE) continue;
        int is_above = ((frame[7] & 0x1F) << 7 | frame[8]) > THRESHOLD_COUNTS; /* lead II */
        if (is_above && !was_above) beats[count++ % KEPT_BEATS] = sample;
        was_above = is_above;
        if (++sample % FS_HZ != 0) continue;
        printf("{\"t_s\": %ld, \"hr_bpm\": ", sample / FS_HZ);
        long spans = (count < KEPT_BEATS ? count : KEPT_BEATS) - 1;
        if (spans > 0) {
            long length = beats[(count - 1) % KEPT_BEATS] - beats[(count - 1 - spans) % KEPT_BEATS];
            printf("%.0f}\n", 60.0 * FS_HZ * spans / length);
        } else {
            puts("null}");
        }
        fflush(stdout);
    }
    return 0;
}
