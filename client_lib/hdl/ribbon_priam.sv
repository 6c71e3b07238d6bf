// A Priam DISKOS 3350 at its 50-pin connector. The comments have the pins.
module ribbon_priam #(
    parameter string DRIVE = "d",  // its name on the server
    parameter string SERVER = "",  // HOST:PORT or unix:PATH; by default, as for the ribbon command
    parameter int ADDRESS = 1,  // the select line that it answers to
    parameter bit STRICT = 0  // a broken timing rule is fatal
) (
    inout wire [7:0] dbus,  // 9 to 2. These and AD are high-true
    input logic [1:0] ad,  // 19, 20
    input logic rd_n,  // 17
    input logic wr_n,  // 18
    input logic reset_n,  // 13
    input logic read_gate_n,  // 11
    input logic write_gate_n,  // 15
    input logic [4:1] select_n,  // 25 to 22
    input logic [1:0] head_n,  // 30, 31
    output logic index_n,  // 33
    output logic ready_n,  // 35
    output logic sector_n,  // 37

    // Data changes as its clock rises, and is taken as it falls.
    input logic write_data_plus, write_data_minus,  // 39, 40
    input logic write_clock_plus, write_clock_minus,  // 42, 43
    output logic read_clock_plus, read_clock_minus,  // 45, 46. It is the reference clock too
    output logic read_data_plus, read_data_minus,  // 48, 49

    output int broken_rules
);
  timeunit 1ns; timeprecision 1ps;

  logic [63:0] levels;
  logic [1:0] data_out;
  logic drives_bus;
  wire unused = &{levels, data_out, drives_bus};

  ribbon_cable #(
      .CABLE("Priam"), .DRIVE(DRIVE), .SERVER(SERVER), .ADDRESS(ADDRESS), .STRICT(STRICT)
  ) cable (
      .pins({dbus, ad, ~{wr_n, rd_n, reset_n}, 6'b0, ~read_gate_n, 1'b0, ~write_gate_n, 4'b0, ~{head_n, select_n}}),
      .data_in({write_clock_plus & ~write_clock_minus, write_data_plus & ~write_data_minus}),
      .*
  );

  assign dbus = drives_bus ? levels[31:24] : 'z;
  assign {sector_n, index_n, ready_n} = ~{levels[38], levels[35], levels[32]};
  assign {read_clock_plus, read_data_plus} = data_out;
  assign {read_clock_minus, read_data_minus} = ~data_out;
endmodule
