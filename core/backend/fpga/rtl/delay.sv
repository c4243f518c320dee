// Gives what came in CYCLES enabled cycles ago.
module delay #(
    parameter int WIDTH  = 1,
    parameter int CYCLES = 1
) (
    /* verilator lint_off UNUSEDSIGNAL */  // with no cycles
    input  logic             clock,
    input  logic             reset,
    input  logic             enable,
    /* verilator lint_on UNUSEDSIGNAL */
    input  logic [WIDTH-1:0] in,
    output logic [WIDTH-1:0] out
);
  wire [WIDTH-1:0] stage[CYCLES+1];
  assign stage[0] = in;
  assign out = stage[CYCLES];

  for (genvar i = 0; i < CYCLES; i++) begin : stages
    logic [WIDTH-1:0] held;
    always_ff @(posedge clock)
      if (reset) held <= '0;
      else if (enable) held <= stage[i];
    assign stage[i+1] = held;
  end
endmodule
