# The genetic analysis of Luss, Rosset and Shahar (2012): three diseases against shared controls.
#
# The WTCCC genotypes are not public, so this protocol is tested on simulated data only, and the
# paper's figures for Crohn's disease are not reproduced.
#
# It expects one PLINK file set with everyone in it, and a phenotype file whose column `group`
# holds control, CD, T1D or T2D. People with another disease are left out of each analysis.
outdir: results/wtccc
subset_sizes: [3, 4, all]
folds: 150
correction: bonferroni

diseases:
  crohns:
    genotypes: data/wtccc
    snps: {p: 5.0e-7, top: 9} # the best unlinked SNPs of a genome-wide screen
    phenotype: {file: data/wtccc.pheno, column: group, case: CD, control: control}
  type1_diabetes:
    genotypes: data/wtccc
    snps: {p: 5.0e-7, top: 9}
    phenotype: {file: data/wtccc.pheno, column: group, case: T1D, control: control}
  type2_diabetes:
    genotypes: data/wtccc
    snps: {p: 5.0e-7, top: 9}
    phenotype: {file: data/wtccc.pheno, column: group, case: T2D, control: control}
