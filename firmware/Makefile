BUILD ?= build
CFLAGS = -mmcu=atmega324p -DF_CPU=16000000UL -std=gnu11 -Os -Wall -Wextra -Werror
SOURCES = $(sort $(wildcard *.c))

.PHONY: all check clean
all: $(BUILD)/firmware.elf $(BUILD)/firmware.hex

$(BUILD)/firmware.elf: $(SOURCES) $(wildcard *.h) Makefile
	mkdir -p $(BUILD)
	avr-gcc $(CFLAGS) -o $@ $(SOURCES)

$(BUILD)/firmware.hex: $(BUILD)/firmware.elf
	avr-objcopy -O ihex -j .text -j .data $< $@

check:
	cppcheck --quiet --enable=warning,portability --error-exitcode=1 $(SOURCES)

clean:
	rm -f $(BUILD)/firmware.elf $(BUILD)/firmware.hex
