// Three small controllers, on the drives `hard`, `floppy` and `priam`. +hard, +floppy or +priam runs one.
module bench;
  timeunit 1ns; timeprecision 1ps;

  logic [2:0] go = 0, done;

  st506_bench hard (.go(go[0]), .done(done[0]));
  floppy_bench floppy (.go(go[1]), .done(done[1]));
  priam_bench priam (.go(go[2]), .done(done[2]));

  initial begin
    #10 go = {$test$plusargs("priam") != 0, $test$plusargs("floppy") != 0, $test$plusargs("hard") != 0};
    for (int waited = 0; done != go; waited++) begin
      if (waited == 1000) $fatal(1, "the bench has not finished within a second");
      #1ms;
    end
    $finish;
  end
endmodule
