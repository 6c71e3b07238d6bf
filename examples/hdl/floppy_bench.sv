// Reads a sector of a diskette, and writes its inverse to another.
module floppy_bench (
    input  logic go,
    output logic done = 0
);
  timeunit 1ns; timeprecision 1ps;

  logic [4:1] select_n = '1;
  logic in_use_n = 1, motor_on_n = 1, direction_in_n = 1, step_n = 1, side_n = 1;
  logic index_n, track0_n, write_protect_n, read_data_n, write_gate, write_data;
  int broken_rules;

  ribbon_floppy #(.DRIVE("floppy")) drive (.write_gate_n(!write_gate), .write_data_n(!write_data), .*);
  mfm_channel #(.CELL_NS(1984), .FLOPPY(1)) channel (.read_data(!read_data_n), .*);

  initial begin
    wait (go);
    {select_n[1], motor_on_n, direction_in_n, side_n} = 0;
    wait (!track0_n && write_protect_n);
    repeat (3) begin
      repeat (6) #1ms;
      step_n = 0;
      #2us step_n = 1;
    end
    @(negedge index_n) channel.read(3, 2);
    $write("sector ");
    for (int i = 0; i < 512; i++) $write("%h", channel.sector[i]);
    for (int i = 0; i < 512; i++) channel.sector[i] = ~channel.sector[i];
    $display();
    channel.write(3, 4);
    #2ms $display("broken rules %0d", broken_rules);
    done = 1;
  end
endmodule
