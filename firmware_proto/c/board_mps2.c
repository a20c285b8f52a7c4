/* The board: Arm MPS2 with the AN385 Cortex-M3 image, as QEMU models it. Replace this to port.
 *
 * UART0 speaks the device protocol. UART1 stands in for the converter: it takes samples, and gives
 * back the lines "beat <sample>" and "rate <sample> <tenths of a bpm>".
 */
#include "ecg_detector.h"
#include "ecg_device.h"

#ifndef ECG_FS_HZ
#define ECG_FS_HZ 500
#endif
#ifndef ECG_COUNTS_PER_MV
#define ECG_COUNTS_PER_MV 1280
#endif
#ifndef ECG_LSB_FIRST
#define ECG_LSB_FIRST 0
#endif
#ifndef ECG_SUM8
#define ECG_SUM8 0
#endif
#if ECG_FS_HZ != 360 && ECG_FS_HZ != 500
#error "the detector runs at 360 or 500 Hz"
#endif

#define SPARE_BITS 4 /* the converter has 12, the detector takes 16 */
#define VERSION "ecgdev-mps2 1"

typedef volatile struct {
    uint32_t data, state, control, interrupts, baud_divider;
} uart;

#define HOST ((uart *)0x40004000u)
#define CONVERTER ((uart *)0x40005000u)
#define TX_FULL 0x1u
#define RX_FULL 0x2u
#define ENABLE_TX_RX_AND_RX_INTERRUPT 0xBu
#define RX_INTERRUPT 0x2u
#define BAUD_DIVIDER (25000000u / 115200u)
#define NVIC_ENABLE (*(volatile uint32_t *)0xE000E100u)
#define NVIC_CLEAR_PENDING (*(volatile uint32_t *)0xE000E280u)
#define RX_IRQS 0x5u /* 0 is UART0's, 2 is UART1's */
#define MPU_CONTROL (*(volatile uint32_t *)0xE000ED94u)
#define MPU_REGION_BASE (*(volatile uint32_t *)0xE000ED9Cu)
#define MPU_REGION_RULES (*(volatile uint32_t *)0xE000EDA0u)

static ecg_device device;
static ecg_detector detector;
static uint32_t samples_taken, detector_started_at;
static uint16_t reported_rate;
static bool lead_was_on;

static void send(uart *port, const uint8_t *bytes, unsigned count)
{
    for (unsigned at = 0; at < count; at++) {
        while (port->state & TX_FULL) {
        }
        port->data = bytes[at];
    }
}

#define SAY(text) send(CONVERTER, (const uint8_t *)(text), sizeof(text) - 1)

static void say_number(uint32_t number)
{
    uint8_t text[sizeof " 4294967295" - 1];
    unsigned at = sizeof text;
    do {
        text[--at] = (uint8_t)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    text[--at] = ' ';
    send(CONVERTER, &text[at], sizeof text - at);
}

static void detect(const ecg_sample *sample)
{
    bool lead_is_on = (sample->attached & (ECG_RA | ECG_LL)) == (ECG_RA | ECG_LL);
    if (lead_is_on && !lead_was_on) {
        ecg_detector_init(&detector, ECG_FS_HZ, ECG_COUNTS_PER_MV << SPARE_BITS, ECG_MAX_BPM);
        detector_started_at = samples_taken;
    }
    lead_was_on = lead_is_on;
    if (lead_is_on) {
        ecg_detector_feed(&detector, (uint16_t)(sample->counts[ECG_LEAD_II] << SPARE_BITS));
    }
    for (uint32_t beat; ecg_detector_next_beat(&detector, &beat);) {
        SAY("beat");
        say_number(detector_started_at + beat);
        SAY("\n");
    }
    uint16_t rate = lead_is_on ? ecg_detector_rate(&detector) : 0;
    if (rate != reported_rate) {
        reported_rate = rate;
        SAY("rate");
        say_number(samples_taken);
        say_number(rate);
        SAY("\n");
    }
    samples_taken++;
}

/* A sample comes as it lies in memory: eight counts and the electrode bits, low byte first. */
static void take_converter_byte(uint8_t byte)
{
    static ecg_sample sample;
    static unsigned filled;
    ((uint8_t *)&sample)[filled++] = byte;
    if (filled == sizeof sample) {
        uint8_t frame[ECG_FRAME_BYTES];
        filled = 0;
        detect(&sample);
        send(HOST, frame, ecg_device_sample(&device, &sample, frame));
    }
}

static void take_host_byte(uint8_t byte)
{
    uint8_t answer[ECG_MAX_ANSWER_BYTES];
    send(HOST, answer, ecg_device_receive(&device, byte, answer));
}

/* The converter is read only while streaming, so every sample fed becomes exactly one frame. */
static bool converter_ready(void)
{
    return device.streaming && (CONVERTER->state & RX_FULL);
}

/* Interrupts stay masked: a pending one only ends the sleep. */
static void sleep_until_input(void)
{
    HOST->interrupts = RX_INTERRUPT;
    CONVERTER->interrupts = RX_INTERRUPT;
    NVIC_CLEAR_PENDING = RX_IRQS;
    if (!(HOST->state & RX_FULL) && !converter_ready()) {
        __asm__ volatile("wfi");
    }
}

static void run(void)
{
    __asm__ volatile("cpsid i");
    HOST->baud_divider = BAUD_DIVIDER;
    HOST->control = ENABLE_TX_RX_AND_RX_INTERRUPT;
    CONVERTER->baud_divider = BAUD_DIVIDER;
    CONVERTER->control = ENABLE_TX_RX_AND_RX_INTERRUPT;
    NVIC_ENABLE = RX_IRQS;
    ecg_device_init(&device, (ecg_wire){ECG_LSB_FIRST, ECG_SUM8}, VERSION);
    for (;;) {
        if (HOST->state & RX_FULL) {
            take_host_byte((uint8_t)HOST->data);
        } else if (converter_ready()) {
            take_converter_byte((uint8_t)CONVERTER->data);
        } else {
            sleep_until_input();
        }
    }
}

extern uint32_t stack_top[], bss_start[], bss_end[]; /* from mps2.ld */

/* Below the stack the bus swallows writes in silence, so the MPU is told to forbid them. */
static void guard_stack(void)
{
    MPU_REGION_BASE = 0x10000010u;  /* region 0 starts 256 MB below RAM, */
    MPU_REGION_RULES = 0x10000037u; /* is that long, and allows nothing */
    MPU_CONTROL = 0x5u;             /* on, with the default map everywhere else */
}

void reset(void)
{
    guard_stack();
    for (volatile uint32_t *word = bss_start; word < bss_end; word++) {
        *word = 0;
    }
    run();
}

/* With no handlers, a fault locks the core up, which QEMU reports. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void);
    void (*nmi_and_faults[5])(void);
} VECTORS = {stack_top, reset, {0}};
