/* Puts the portable core between stdin and stdout, so that tests can run it under sanitizers.
 *
 * device LSB_FIRST SUM8 VERSION   'b' and a host byte, or 's' and a sample, in; wire bytes out
 * detect FS GAIN MAX_BPM FIRST    16-bit counts in; a line "beat fed rate" for each beat out, and
 *                                 the last rate. Sample numbers start at FIRST.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecg_detector.h"
#include "ecg_device.h"

static int run_device(char **arguments)
{
    ecg_device device;
    ecg_wire wire = {atoi(arguments[0]) != 0, atoi(arguments[1]) != 0};
    memset(&device, 0xA5, sizeof device); /* init must not count on zeroed memory */
    ecg_device_init(&device, wire, arguments[2]);
    for (int kind; (kind = getchar()) != EOF;) {
        uint8_t answer[ECG_MAX_ANSWER_BYTES], frame[ECG_FRAME_BYTES];
        ecg_sample sample;
        if (kind == 'b') {
            fwrite(answer, 1, ecg_device_receive(&device, (uint8_t)getchar(), answer), stdout);
        } else if (fread(&sample, sizeof sample, 1, stdin) == 1) {
            fwrite(frame, 1, ecg_device_sample(&device, &sample, frame), stdout);
        }
    }
    return 0;
}

static void print_beats(ecg_detector *detector, long fed)
{
    for (uint32_t beat; ecg_detector_next_beat(detector, &beat);) {
        printf("%lu %ld %d\n", (unsigned long)beat, fed, ecg_detector_rate(detector));
    }
}

static int run_detector(char **arguments)
{
    ecg_detector detector;
    long fed = 0;
    memset(&detector, 0xA5, sizeof detector);
    if (!ecg_detector_init(&detector, (uint16_t)atoi(arguments[0]), (uint16_t)atoi(arguments[1]),
                           (uint16_t)atoi(arguments[2]))) {
        puts("refused");
        return 0;
    }
    detector.now = (uint32_t)strtoul(arguments[3], NULL, 10);
    for (uint16_t counts; fread(&counts, sizeof counts, 1, stdin) == 1;) {
        ecg_detector_feed(&detector, counts);
        print_beats(&detector, ++fed);
    }
    ecg_detector_finish(&detector);
    print_beats(&detector, fed);
    printf("%d\n", ecg_detector_rate(&detector));
    return 0;
}

int main(int count, char **arguments)
{
    return count == 5 ? run_device(arguments + 2) : run_detector(arguments + 2);
}
