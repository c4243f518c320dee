// One place in the array, which keeps the sums of LANES neighbouring columns. `a` and `last` move
// right, and `b` down. In the cycle after a tile's last term, `done` is set and `sums` are whole.
module array_cell #(
    parameter int LANES = 1
) (
    input  logic                clock,
    input  logic                reset,
    input  logic                enable,
    input  logic [         7:0] a,
    input  logic [ 8*LANES-1:0] b,
    input  logic                last,
    output logic [         7:0] a_next,
    output logic [ 8*LANES-1:0] b_next,
    output logic                done,
    output logic [32*LANES-1:0] sums
);
  wire [16*LANES-1:0] products;

  if (LANES == 1) begin : single
    assign products = $signed(a) * $signed(b);
  end else begin : paired
    // A DSP block multiplies 27 bits by 18, which has room for two products of bytes. A negative
    // lower product borrows one from the upper, which its sign gives back.
    wire signed [24:0] both = {b[15], b[15:8], 16'd0} + {{17{b[7]}}, b[7:0]};
    wire signed [31:0] product = 32'(both) * 32'($signed(a));
    assign products = {product[31:16] + 16'(product[15]), product[15:0]};
  end

  always_ff @(posedge clock)
    if (reset) {a_next, b_next, done} <= '0;
    else if (enable) {a_next, b_next, done} <= {a, b, last};

  for (genvar i = 0; i < LANES; i++) begin : lanes
    wire [31:0] term = {{16{products[16*i+15]}}, products[16*i+:16]};
    always_ff @(posedge clock)
      if (reset) sums[32*i+:32] <= '0;
      else if (enable) sums[32*i+:32] <= (done ? '0 : sums[32*i+:32]) + term;
  end
endmodule
