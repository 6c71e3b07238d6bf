// The sector logic of a small MFM controller, on a clock of its own: the WD1010's format with a CRC, or IBM's.
module mfm_channel #(
    parameter real CELL_NS = 100,
    parameter bit FLOPPY = 0
) (
    input logic read_data,
    output logic write_gate = 0,
    output logic write_data = 0
);
  timeunit 1ns; timeprecision 1ps;

  localparam int MARKS = FLOPPY ? 3 : 1;
  localparam int PRECOMPENSATION = 2;  // clocks: 12.5 ns on a hard disk, and 250 ns on a diskette
  localparam logic [15:0] A1 = 16'h4489;

  byte sector[512];
  int pulse_clocks = 6;
  logic running = 0, clock = 0, strobe;
  logic [15:0] cells, crc;
  logic [4:0] window;  // of cells on their way out; the middle one is being written

  separator separator (.pulse(read_data), .*);

  initial forever begin
    wait (running);
    #(CELL_NS / 32) clock = !clock;
  end

  function automatic void add_to_crc(byte value);
    for (int i = 7; i >= 0; i--) crc = {crc[14:0], 1'b0} ^ (crc[15] != value[i] ? 16'h1021 : 16'h0);
  endfunction

  task automatic get(output byte value);
    repeat (16) @(posedge strobe);
    for (int i = 0; i < 8; i++) value[i] = cells[2*i];
    add_to_crc(value);
  endtask

  // Gives the byte after the next address mark.
  task automatic find_mark(output byte kind);
    do @(posedge strobe); while (cells != A1);
    crc = '1;
    add_to_crc(8'ha1);
    repeat (MARKS) get(kind);
  endtask

  task automatic find_id(byte cylinder, byte number);
    byte kind = 0, id[6];
    int  marks = 0;
    running = 1;
    while (kind != 8'hfe || crc != 0 || id[0] != cylinder || id[2] != number) begin
      marks++;
      if (marks == 100) $fatal(1, "the sector cannot be found");
      find_mark(kind);
      if (kind == 8'hfe) for (int i = 0; i < (FLOPPY ? 6 : 5); i++) get(id[i]);
    end
  endtask

  task automatic read(byte cylinder, byte number);
    byte value;
    find_id(cylinder, number);
    find_mark(value);
    for (int i = 0; i < 514; i++) begin
      get(value);
      if (i < 512) sector[i] = value;
    end
    running = 0;
    if (crc != 0) $fatal(1, "the sector's CRC is wrong");
  endtask

  // A reversal that has a near neighbour on one side alone is written towards it.
  task automatic put_cells(logic [15:0] word);
    for (int i = 15; i >= 0; i--) begin
      int start;
      window = {window[3:0], word[i]};
      start  = 3 + PRECOMPENSATION * (int'(window[0]) - int'(window[4]));
      for (int tick = 0; tick < 16; tick++) begin
        @(posedge clock);
        write_data = window[2] && tick >= start && tick < start + pulse_clocks;
      end
    end
  endtask

  task automatic put(byte value);
    logic [15:0] word;
    logic last = window[0];
    for (int i = 7; i >= 0; i--) begin
      word[2*i+:2] = {!(last || value[i]), value[i]};
      last = value[i];
    end
    add_to_crc(value);
    put_cells(word);
  endtask

  task automatic write(byte cylinder, byte number);
    logic [15:0] check;
    find_id(cylinder, number);
    repeat (16 * (FLOPPY ? 22 : 3)) @(posedge strobe);
    window = 5'b01010;
    write_gate = 1;
    repeat (12) put(0);
    crc = '1;
    repeat (MARKS) begin
      add_to_crc(8'ha1);
      put_cells(A1);
    end
    put(FLOPPY ? 8'hfb : 8'hf8);
    for (int i = 0; i < 512; i++) put(sector[i]);
    check = crc;
    put(check[15:8]);
    put(check[7:0]);
    repeat (2) put(0);
    write_gate = 0;
    running = 0;
  endtask
endmodule
