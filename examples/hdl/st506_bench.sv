// Reads a sector of an ST-506 drive, and writes its inverse to another. +hasty and +thin each break a rule.
module st506_bench (
    input  logic go,
    output logic done = 0
);
  timeunit 1ns; timeprecision 1ps;

  logic [4:1] select_n = '1;
  logic [3:0] head_n = '1;
  logic direction_in_n = 1, step_n = 1;
  logic ready_n, seek_complete_n, track0_n, index_n, write_fault_n, selected_n;
  logic write_gate, write_data, read_data_plus, read_data_minus;
  int broken_rules;

  ribbon_st506 #(.DRIVE("hard")) drive (.write_gate_n(!write_gate), .write_data_plus(write_data), .write_data_minus(!write_data), .*);
  mfm_channel #(.CELL_NS(100.16)) channel (.read_data(read_data_plus && !read_data_minus), .*);

  initial begin
    wait (go);
    select_n[1] = 0;
    wait (!selected_n && !ready_n && !track0_n);
    direction_in_n = 0;
    head_n = ~4'd1;
    repeat (3) begin
      #(($test$plusargs("hasty") != 0) ? 500 : 15000) step_n = 0;
      #(($test$plusargs("hasty") != 0) ? 500 : 5000) step_n = 1;
    end
    wait (!seek_complete_n);
    @(negedge index_n) channel.read(3, 2);
    $write("sector ");
    for (int i = 0; i < 512; i++) $write("%h", channel.sector[i]);
    for (int i = 0; i < 512; i++) channel.sector[i] = ~channel.sector[i];
    $display();
    if ($test$plusargs("thin") != 0) channel.pulse_clocks = 3;
    channel.write(3, 4);
    #10us $display("write fault %b, broken rules %0d", !write_fault_n, broken_rules);
    done = 1;
  end
endmodule
