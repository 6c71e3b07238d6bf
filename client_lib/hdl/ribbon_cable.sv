// What the connectors share: one drive of a server, in simulation time, with logical levels.
// The bits of `pins` and `levels` are those of <ribbon/signals.h>.
module ribbon_cable #(
    parameter string CABLE = "ST-506",
    parameter string DRIVE = "d",  // its name on the server
    parameter string SERVER = "",  // HOST:PORT or unix:PATH; by default, as for the ribbon command
    parameter int ADDRESS = 1,  // the select line that it answers to
    parameter int READ_PULSE_NS = 0,  // the width of read data pulses; 0 for half a cell
    parameter bit STRICT = 0  // a broken timing rule is fatal
) (
    input logic [31:0] pins,
    input logic [1:0] data_in,  // the write clock, and write data
    output logic [63:0] levels = 0,
    output logic [1:0] data_out = 0,  // the read clock, and read data
    output logic drives_bus = 0,
    output int broken_rules = 0
);
  timeunit 1ns; timeprecision 1ps;

  import "DPI-C" function chandle ribbon_dpi_open(
    string server, string name, string cable, int address, int pulse_width
  );
  import "DPI-C" function longint ribbon_dpi_step(
    chandle socket, longint now, longint given, int data, output longint outputs, output int read, output int driving
  );
  import "DPI-C" function string ribbon_dpi_report(chandle socket);
  import "DPI-C" function string ribbon_dpi_error(chandle socket);
  import "DPI-C" function void ribbon_dpi_detach(chandle socket);
  import "DPI-C" function void ribbon_dpi_free(chandle socket);

  chandle socket = null;
  longint due = 0;  // when the last alarm was set for
  longint alarm = 0;

  function automatic int print_reports();
    int count = 0;
    for (string line = ribbon_dpi_report(socket); line != ""; line = ribbon_dpi_report(socket)) begin
      $display("timing: %s", line);
      count++;
    end
    return count;
  endfunction

  function automatic void check();
    if (ribbon_dpi_error(socket) != "") $fatal(1, "ribbon: %s", ribbon_dpi_error(socket));
  endfunction

  // The lines are first looked at once the bench has had time to set them.
  initial begin
    socket = ribbon_dpi_open(SERVER, DRIVE, CABLE, ADDRESS, READ_PULSE_NS);
    check();
    #1 alarm = 1;
  end

  // An alarm cannot be taken back, but one that is out of date does no harm.
  // verilator lint_off BLKSEQ
  always @(pins or data_in or alarm) begin
    longint next, outputs;
    int read, driving;
    if (alarm != 0) begin
      next = ribbon_dpi_step(socket, $time, 64'(pins), 32'(data_in), outputs, read, driving);
      levels <= outputs;
      data_out <= {(read & 2) != 0, (read & 1) != 0};
      drives_bus <= driving != 0;
      broken_rules += print_reports();
      check();
      if (STRICT && broken_rules != 0) $fatal(1, "ribbon: a timing rule was broken");
      if (next < due || due <= $time) begin
        due = next;
        alarm <= #(next - $realtime) next;
      end
    end
  end
  // verilator lint_on BLKSEQ

  final begin
    ribbon_dpi_detach(socket);
    void'(print_reports());
    check();
    ribbon_dpi_free(socket);
  end
endmodule
