// A floppy drive at its connector J1. The comments have the pins.
module ribbon_floppy #(
    parameter string DRIVE = "d",  // its name on the server
    parameter string SERVER = "",  // HOST:PORT or unix:PATH; by default, as for the ribbon command
    parameter int ADDRESS = 1,  // the select line that it answers to
    parameter int READ_PULSE_NS = 0,  // the width of read data pulses; 0 for half a cell
    parameter bit STRICT = 0  // a broken timing rule is fatal
) (
    input logic [4:1] select_n,  // 6, 14, 12, 10
    input logic in_use_n,  // 4
    input logic motor_on_n,  // 16
    input logic direction_in_n,  // 18
    input logic step_n,  // 20
    input logic write_data_n,  // 22. It falls for each reversal
    input logic write_gate_n,  // 24
    input logic side_n,  // 32
    output logic index_n,  // 8
    output logic track0_n,  // 26
    output logic write_protect_n,  // 28
    output logic read_data_n,  // 30

    output int broken_rules
);
  timeunit 1ns; timeprecision 1ps;

  logic [63:0] levels;
  logic [1:0] data_out;
  logic drives_bus;
  wire unused = &{levels, data_out, drives_bus};

  ribbon_cable #(
      .CABLE("floppy"), .DRIVE(DRIVE), .SERVER(SERVER), .ADDRESS(ADDRESS), .READ_PULSE_NS(READ_PULSE_NS), .STRICT(STRICT)
  ) cable (
      .pins({13'b0, ~{in_use_n, motor_on_n}, 6'b0, ~{write_gate_n, step_n, direction_in_n}, 3'b0, ~{side_n, select_n}}),
      .data_in({1'b0, ~write_data_n}),
      .*
  );

  assign {write_protect_n, index_n, track0_n} = ~{levels[39], levels[35:34]};
  assign read_data_n = ~data_out[0];
endmodule
