// Three nested loops, which move on with each `step`. No count may be zero.
module walker (
    input  logic        clock,
    input  logic        reset,
    input  logic        start,
    input  logic        step,
    input  logic [23:0] outer_count,
    input  logic [23:0] middle_count,
    input  logic [23:0] inner_count,
    output logic        busy,
    output logic [23:0] outer,
    output logic [23:0] middle,
    output logic [23:0] inner
);
  wire inner_ends = inner + 1 == inner_count;
  wire middle_ends = inner_ends && middle + 1 == middle_count;

  always_ff @(posedge clock)
    if (reset || start) begin
      busy <= !reset;
      {outer, middle, inner} <= '0;
    end else if (step) begin
      inner <= inner_ends ? 0 : inner + 1;
      if (inner_ends) middle <= middle_ends ? 0 : middle + 1;
      if (middle_ends) outer <= outer + 1;
      if (middle_ends && outer + 1 == outer_count) busy <= 0;
    end
endmodule
