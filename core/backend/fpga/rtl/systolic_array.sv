// An output-stationary array of SIDE x SIDE sums. Each enabled cycle takes a column of A and a row
// of B, or zeros for a pause. A tile's sums come out a row at a time while the next tile goes in,
// so tiles must end at least SIDE cycles apart. With PAIRED, two columns share each multiplier.
module systolic_array #(
    parameter int SIDE   = 32,
    parameter int PAIRED = 0
) (
    input  logic               clock,
    input  logic               reset,
    input  logic               enable,
    input  logic [ 8*SIDE-1:0] a,
    input  logic [ 8*SIDE-1:0] b,
    input  logic               last,
    output logic               row_valid,
    output logic [32*SIDE-1:0] row
);
  localparam int LANES = PAIRED != 0 ? 2 : 1;
  localparam int CELLS = SIDE / LANES;  // across

  // What goes into each cell, row by row. There is a spare column, and a spare row.
  wire [7:0] a_in[SIDE*(CELLS+1)];
  wire last_in[SIDE*(CELLS+1)];
  wire [8*LANES-1:0] b_in[(SIDE+1)*CELLS];

  for (genvar y = 0; y < SIDE; y++) begin : skewed_rows
    delay #(9, y) skew (.clock, .reset, .enable, .in({last, a[8*y+:8]}),
                        .out({last_in[y*(CELLS+1)], a_in[y*(CELLS+1)]}));
  end

  for (genvar x = 0; x < CELLS; x++) begin : columns
    // The cells of a column finish in turn, so they share one way out.
    wire [32*LANES:0] finished[SIDE+1]  /* verilator split_var */;
    assign finished[0] = '0;

    delay #(8 * LANES, x) skew (.clock, .reset, .enable, .in(b[8*LANES*x+:8*LANES]), .out(b_in[x]));

    for (genvar y = 0; y < SIDE; y++) begin : cells
      localparam int HERE = y * (CELLS + 1) + x;
      wire [32*LANES-1:0] sums;
      array_cell #(LANES) place (
          .clock, .reset, .enable, .sums,
          .a(a_in[HERE]), .a_next(a_in[HERE+1]),
          .last(last_in[HERE]), .done(last_in[HERE+1]),
          .b(b_in[y*CELLS+x]), .b_next(b_in[(y+1)*CELLS+x])
      );
      assign finished[y+1] = finished[y] | (last_in[HERE+1] ? {1'b1, sums} : '0);
    end

    delay #(32 * LANES, CELLS - x) level (
        .clock, .reset(1'b0), .enable,
        .in(finished[SIDE][32*LANES-1:0]), .out(row[32*LANES*x+:32*LANES])
    );
    if (x == CELLS - 1) begin : rightmost
      delay #(1, 1) valid (.clock, .reset, .enable, .in(finished[SIDE][32*LANES]), .out(row_valid));
    end
  end
endmodule
