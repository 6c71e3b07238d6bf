// A digital data separator, with 16 clocks to a cell. Each pulse pulls its phase a quarter of the way.
module separator (
    input logic clock,
    input logic pulse,
    output logic strobe = 0,  // a cell has ended
    output logic [15:0] cells = 0  // the last ones
);
  timeunit 1ns; timeprecision 1ps;

  logic [2:0] pulses = 0;
  logic [7:0] phase = 0;
  logic seen = 0;
  wire arrived = pulses[2:1] == 2'b01;
  wire signed [9:0] pull = arrived ? (10'sd128 - signed'(10'(phase))) / 10'sd4 : 10'sd0;
  wire [9:0] next = 10'(phase) + 10'd16 + pull;

  always_ff @(posedge clock) begin
    pulses <= {pulses[1:0], pulse};
    phase <= next[7:0];
    strobe <= next >= 256;
    seen <= next < 256 && (seen || arrived);
    if (next >= 256) cells <= {cells[14:0], seen || arrived};
  end
endmodule
