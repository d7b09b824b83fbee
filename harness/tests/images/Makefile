# The images that test the simulator. The sketch needs Debian's arduino-core-avr.
BUILD ?= build
ARDUINO ?= /usr/share/arduino/hardware/arduino/avr

FOLDERS = $(ARDUINO)/cores/arduino $(ARDUINO)/variants/standard $(ARDUINO)/libraries/EEPROM/src \
	$(ARDUINO)/libraries/Wire/src $(ARDUINO)/libraries/Wire/src/utility
CORE = main.cpp abi.cpp new.cpp hooks.c wiring.c wiring_digital.c Print.cpp HardwareSerial.cpp HardwareSerial0.cpp \
	Wire.cpp twi.c
# Debian's avr-gcc lacks DECIMAL_DIG, which the core's strings use.
UNO = -mmcu=atmega328p -DF_CPU=16000000L -DARDUINO=10819 -DDECIMAL_DIG=9 -Os -ffunction-sections -fdata-sections \
	$(addprefix -I,$(FOLDERS))
CXXFLAGS = -std=gnu++11 -fno-exceptions -fno-threadsafe-statics
WARNINGS = -Wall -Wextra -Werror
vpath %.c $(FOLDERS)
vpath %.cpp $(FOLDERS)

all: $(BUILD)/sketch.elf $(BUILD)/sketch.hex $(BUILD)/probe.elf $(BUILD)/probe.hex

$(BUILD):
	mkdir -p $@

$(BUILD)/%.c.o: %.c | $(BUILD)
	avr-gcc $(UNO) -w -c -o $@ $<

$(BUILD)/%.cpp.o: %.cpp | $(BUILD)
	avr-g++ $(UNO) $(CXXFLAGS) -c -o $@ $<

$(BUILD)/sketch.elf: sketch/sketch.ino $(CORE:%=$(BUILD)/%.o)
	avr-g++ $(UNO) $(CXXFLAGS) $(WARNINGS) -Wl,--gc-sections -o $@ -x c++ $< -x none $(filter %.o,$^)

$(BUILD)/probe.elf: probe/probe.c | $(BUILD)
	avr-gcc -mmcu=atmega164p -DF_CPU=8000000UL -std=gnu11 -Os $(WARNINGS) -o $@ $<

%.hex: %.elf
	avr-objcopy -O ihex -j .text -j .data $< $@
