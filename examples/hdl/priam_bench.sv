// Works a Priam's registers by their pins, reads a sector of the priam-hard layout, and writes it to the next.
module priam_bench (
    input  logic go,
    output logic done = 0
);
  timeunit 1ns; timeprecision 1ps;

  logic [4:1] select_n = '1;
  logic [1:0] ad = 0, head_n = '1;
  logic rd_n = 1, wr_n = 1, reset_n = 1, read_gate_n = 1, write_gate_n = 1, write_data = 0, write_clock = 0;
  logic index_n, ready_n, sector_n, read_clock_plus, read_clock_minus, read_data_plus, read_data_minus;
  logic driving = 0;
  logic [7:0] value = 0;
  logic [8*515-1:0] field;  // its sync byte, its data and its CRC
  wire [7:0] dbus = driving ? value : 'z;
  wire clock = read_clock_plus && !read_clock_minus;
  int broken_rules;

  ribbon_priam #(.DRIVE("priam")) drive (
      .write_data_plus(write_data), .write_data_minus(!write_data), .write_clock_plus(write_clock), .write_clock_minus(!write_clock), .*
  );

  // The clock is echoed, as if by way of a cable. +own_clock=NS is the mistake of one that runs free, with that half period.
  int half = 0;
  always @(clock) if (half == 0) write_clock <= #15 clock;
  initial if ($value$plusargs("own_clock=%d", half)) forever #(half) write_clock = !write_clock;

  task automatic load(logic [1:0] address, logic [7:0] content);
    {ad, value, driving} = {address, content, 1'b1};
    #100 wr_n = 0;
    #150 wr_n = 1;
    #100 driving = 0;
    #100;
  endtask

  task automatic show(string name, logic [1:0] address);
    ad = address;
    #100 rd_n = 0;
    #150 $display("%s %h", name, dbus);
    rd_n = 1;
    #100;
  endtask

  task automatic read_field();
    #2us read_gate_n = 0;
    field = 0;
    do @(negedge clock) field = {field[$left(field)-1:0], read_data_plus && !read_data_minus}; while (!field[$left(field)]);
    read_gate_n = 1;
  endtask

  task automatic write_field();
    @(posedge clock) write_gate_n = 0;
    for (int i = -27 * 8; i < $bits(field) + 16; i++) begin
      write_data = i >= 0 && i < $bits(field) && field[$left(field)-i];
      @(posedge clock);
    end
    write_gate_n = 1;
  endtask

  initial begin
    wait (go);
    select_n[1] = 0;
    #20us show("status", 0);
    load(1, 8'h01);
    load(2, 8'h02);
    load(0, 4);
    show("status", 0);
    wait (!ready_n);
    show("status", 0);
    show("upper", 1);
    show("lower", 2);
    @(negedge index_n);
    @(negedge sector_n) read_field();
    $write("sector ");
    for (int i = 513; i >= 2; i--) $write("%h", field[8*i+:8]);
    $display();
    @(negedge sector_n) write_field();
    #20us show("status", 0);
    $display("broken rules %0d", broken_rules);
    done = 1;
  end
endmodule
