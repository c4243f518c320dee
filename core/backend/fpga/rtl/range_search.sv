// The bitwise OR of the magnitudes of some sums, and the shift that leaves them `bits` bits.
module range_search #(
    parameter int SIDE = 32
) (
    input  logic               clock,
    input  logic               load,
    input  logic [       31:0] loaded,
    input  logic               valid,
    input  logic [32*SIDE-1:0] sums,
    input  logic [        4:0] bits,
    output logic [       31:0] range,
    output logic [        4:0] shift
);
  logic [31:0] joined;
  logic [ 4:0] width;

  always_comb begin
    joined = range;
    for (int i = 0; i < SIDE; i++) joined |= sums[32*i+31] ? -sums[32*i+:32] : sums[32*i+:32];
    width = 0;
    for (int i = 0; i < 31; i++) if (range[i]) width = 5'(i + 1);
  end

  always_ff @(posedge clock) begin
    if (load) range <= loaded;
    else if (valid) range <= joined;
  end

  assign shift = width > bits ? width - bits : 0;
endmodule
