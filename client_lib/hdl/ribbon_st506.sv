// An ST-506 drive at its connectors J1 and J2. The comments have the pins.
module ribbon_st506 #(
    parameter string DRIVE = "d",  // its name on the server
    parameter string SERVER = "",  // HOST:PORT or unix:PATH; by default, as for the ribbon command
    parameter int ADDRESS = 1,  // the select line that it answers to
    parameter int READ_PULSE_NS = 0,  // the width of read data pulses; 0 for half a cell
    parameter bit STRICT = 0  // a broken timing rule is fatal
) (
    input logic [4:1] select_n,  // J1: 32, 30, 28, 26
    input logic [3:0] head_n,  // 2, 4, 18, 14. A drive with 8 heads or fewer ignores pin 2
    input logic direction_in_n,  // 34
    input logic step_n,  // 24
    input logic write_gate_n,  // 6
    output logic ready_n,  // 22
    output logic seek_complete_n,  // 8
    output logic track0_n,  // 10
    output logic index_n,  // 20
    output logic write_fault_n,  // 12

    output logic selected_n,  // J2: 1
    input logic write_data_plus, write_data_minus,  // 13, 14. Plus rises above minus for each reversal
    output logic read_data_plus, read_data_minus,  // 17, 18

    output int broken_rules
);
  timeunit 1ns; timeprecision 1ps;

  logic [63:0] levels;
  logic [1:0] data_out;
  logic drives_bus;
  wire unused = &{levels, data_out, drives_bus};

  ribbon_cable #(
      .CABLE("ST-506"), .DRIVE(DRIVE), .SERVER(SERVER), .ADDRESS(ADDRESS), .READ_PULSE_NS(READ_PULSE_NS), .STRICT(STRICT)
  ) cable (
      .pins({21'b0, ~{write_gate_n, step_n, direction_in_n, head_n, select_n}}),
      .data_in({1'b0, write_data_plus & ~write_data_minus}),
      .*
  );

  assign {write_fault_n, index_n, track0_n, seek_complete_n, ready_n} = ~levels[36:32];
  assign selected_n = ~levels[47+ADDRESS];
  assign {read_data_plus, read_data_minus} = {data_out[0], ~data_out[0]};
endmodule
