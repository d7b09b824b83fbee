// Part of the LK204-25's command set, written the way Arduino sketches are: it polls, never sleeps, and uses Serial,
// Wire, EEPROM, millis() and digitalWrite(). Unlike the reference firmware, it drives eight data lines, waits on the
// busy flag, and scrolls by reading the display's memory.
#include <Arduino.h>
#include <EEPROM.h>
#include <Wire.h>

const byte RS = 2, RW = 3, ENABLE = 4;
const byte DATA[8] = {5, 6, 7, 8, 9, 10, 11, 12};
const byte KEY_ROWS[2] = {A0, A1};
const byte KEY_COLUMNS[2] = {A2, A3};
const byte OUTPUT_1 = 13;

const byte COLUMNS = 20, ROWS = 4, CUSTOMER_BYTES = 16, I2C_ADDRESS = 0x28;
const byte ROW_ADDRESSES[ROWS] = {0x00, 0x40, 0x14, 0x54};
const unsigned long DEBOUNCE_MS = 52;

template <byte SIZE>
class Queue {
  volatile byte bytes[SIZE];
  volatile byte head = 0, tail = 0;

 public:
  bool isEmpty() const { return head == tail; }

  void put(byte value) {
    if ((head + 1) % SIZE == tail) return;
    bytes[head] = value;
    head = (head + 1) % SIZE;
  }

  byte take() {
    if (isEmpty()) return 0;
    byte value = bytes[tail];
    tail = (tail + 1) % SIZE;
    return value;
  }
};

Queue<128> fromBus;
Queue<32> toBus;
bool repliesOnSerial = true;
byte column, row;

byte readDisplay(byte rs) {
  for (byte pin : DATA) pinMode(pin, INPUT);
  digitalWrite(RS, rs);
  digitalWrite(RW, HIGH);
  digitalWrite(ENABLE, HIGH);
  byte value = 0;
  for (byte line = 0; line < 8; line++) value |= digitalRead(DATA[line]) << line;
  digitalWrite(ENABLE, LOW);
  return value;
}

void waitForDisplay() {
  while (readDisplay(LOW) & 0x80) continue;
}

void writeDisplay(byte rs, byte value) {
  waitForDisplay();
  digitalWrite(RS, rs);
  digitalWrite(RW, LOW);
  for (byte line = 0; line < 8; line++) {
    pinMode(DATA[line], OUTPUT);
    digitalWrite(DATA[line], value >> line & 1);
  }
  digitalWrite(ENABLE, HIGH);
  delayMicroseconds(1);
  digitalWrite(ENABLE, LOW);
}

void moveTo(byte newColumn, byte newRow) {
  column = newColumn;
  row = newRow;
  writeDisplay(LOW, 0x80 | (ROW_ADDRESSES[row] + column));
}

void clearScreen() {
  writeDisplay(LOW, 0x01);
  moveTo(0, 0);
}

void scroll() {
  for (byte target = 0; target < ROWS; target++) {
    byte text[COLUMNS];
    memset(text, ' ', COLUMNS);
    if (target + 1 < ROWS) {
      moveTo(0, target + 1);
      for (byte &character : text) {
        waitForDisplay();
        character = readDisplay(HIGH);
      }
    }
    moveTo(0, target);
    for (byte character : text) writeDisplay(HIGH, character);
  }
}

void print(byte character) {
  writeDisplay(HIGH, character);
  if (++column < COLUMNS) return;
  byte nextRow = row + 1;
  if (nextRow == ROWS) scroll();
  moveTo(0, min(nextRow, ROWS - 1));
}

void reply(byte value) {
  if (repliesOnSerial) Serial.write(value);
  else toBus.put(value);
}

// The Keypad library's way: the rows are pulled up, and each column in turn is an output for a moment.
void scanKeys() {
  static unsigned long lastScan, changedAt[2][2];
  static bool isDown[2][2];
  if (millis() == lastScan) return;
  lastScan = millis();
  for (byte pin : KEY_ROWS) pinMode(pin, INPUT_PULLUP);
  for (byte c = 0; c < 2; c++) {
    pinMode(KEY_COLUMNS[c], OUTPUT);
    digitalWrite(KEY_COLUMNS[c], LOW);
    for (byte r = 0; r < 2; r++) {
      if (!digitalRead(KEY_ROWS[r]) == isDown[r][c]) changedAt[r][c] = lastScan;
      if (lastScan - changedAt[r][c] < DEBOUNCE_MS) continue;
      isDown[r][c] = !isDown[r][c];
      changedAt[r][c] = lastScan;
      if (isDown[r][c]) reply('A' + 5 * r + c);
    }
    digitalWrite(KEY_COLUMNS[c], HIGH);
    pinMode(KEY_COLUMNS[c], INPUT);
  }
}

byte nextByte() {
  while (!Serial.available() && fromBus.isEmpty()) scanKeys();
  return Serial.available() ? Serial.read() : fromBus.take();
}

void setCursor() {
  byte newColumn = nextByte();
  byte newRow = nextByte();
  moveTo(constrain(newColumn, 1, COLUMNS) - 1, constrain(newRow, 1, ROWS) - 1);
}

void defineGlyph() {
  writeDisplay(LOW, 0x40 | nextByte() % 8 << 3);
  for (byte line = 0; line < 8; line++) writeDisplay(HIGH, nextByte());
  moveTo(column, row);
}

void setOutput(byte level) {
  if (nextByte() == 1) digitalWrite(OUTPUT_1, level);
}

void runCommand(byte code) {
  switch (code) {
    case 0x34: for (byte i = 0; i < CUSTOMER_BYTES; i++) EEPROM.update(i, nextByte()); break;
    case 0x35: for (byte i = 0; i < CUSTOMER_BYTES; i++) reply(EEPROM.read(i)); break;
    case 0x36: reply(0x10); break;
    case 0x37: reply(0x09); break;
    case 0x47: setCursor(); break;
    case 0x48: moveTo(0, 0); break;
    case 0x4E: defineGlyph(); break;
    case 0x56: setOutput(LOW); break;
    case 0x57: setOutput(HIGH); break;
    case 0x58: clearScreen(); break;
    case 0xA0: repliesOnSerial = nextByte(); break;
    // The debounce time and Remember are fixed.
    case 0x55:
    case 0x93: nextByte(); break;
  }
}

void setup() {
  pinMode(RS, OUTPUT);
  pinMode(RW, OUTPUT);
  pinMode(ENABLE, OUTPUT);
  pinMode(OUTPUT_1, OUTPUT);
  delay(50);
  writeDisplay(LOW, 0x38);  // eight lines, two rows
  writeDisplay(LOW, 0x0C);  // on, with no cursor
  clearScreen();

  Serial.begin(19200);
  Wire.begin(I2C_ADDRESS);
  Wire.onReceive([](int) {
    while (Wire.available()) fromBus.put(Wire.read());
  });
  Wire.onRequest([] { Wire.write(toBus.take()); });
}

void loop() {
  byte value = nextByte();
  if (value == 0xFE) runCommand(nextByte());
  else print(value);
}
